"""Reads a JSON list of cases with SAM's own code, and prints a list of the results.

A case that SAM refuses gives null. `cli/src/project/sam_tests.rs` holds our reader against these.
"""

import json
import os
import sys
from typing import Any

import click
from samcli.cli.types import CfnParameterOverridesType, CfnTags
from samcli.commands._utils.options import get_or_default_template_file_name
from samcli.lib.config.samconfig import SamConfig
from samcli.lib.intrinsic_resolver.intrinsic_property_resolver import IntrinsicResolver
from samcli.lib.intrinsic_resolver.intrinsics_symbol_table import IntrinsicsSymbolTable
from samcli.lib.providers.sam_function_provider import SamFunctionProvider
from samcli.lib.providers.sam_stack_provider import SamLocalStackProvider
from samcli.yamlhelper import yaml_parse


def overrides(option: Any) -> Any:
    return CfnParameterOverridesType().convert(option, None, None)


def tags(option: Any) -> Any:
    return CfnTags().convert(option, None, None)


def yaml(text: str) -> Any:
    return yaml_parse(text)


def intrinsic(text: str) -> Any:
    """The value of the template's `Value`."""
    template = yaml_parse(text)
    symbols = IntrinsicsSymbolTable(template, {"AWS::StackName": "shop"})
    return IntrinsicResolver(template, symbols).intrinsic_property_resolver(
        template["Value"], False
    )


def project(folder: str) -> Any:
    """What `sam deploy` finds in a folder."""
    os.chdir(folder)
    options = SamConfig(folder).get_all(["deploy"], "parameters")
    parameters = overrides(options.get("parameter_overrides"))
    default = "template.[yaml|yml|json]"
    file = options.get("template_file") or get_or_default_template_file_name(
        None, None, default, False
    )
    stacks, _ = SamLocalStackProvider.get_stacks(file, parameter_overrides=parameters)
    functions = {
        function.function_id: {
            "code": os.path.realpath(function.codeuri),
            "handler": function.handler,
            "runtime": function.runtime,
            "timeout": int(function.timeout or 3),
            "variables": (function.environment or {}).get("Variables", {}),
            "layers": [os.path.realpath(layer.codeuri) for layer in function.layers],
        }
        for function in SamFunctionProvider(stacks).get_all()
    }
    return {"stack": options["stack_name"], "overrides": parameters, "functions": functions}


def main() -> None:
    read = {it.__name__: it for it in (overrides, tags, yaml, intrinsic, project)}[sys.argv[1]]
    results = []
    for case in json.load(sys.stdin):
        try:
            results.append(read(case))
        except click.BadParameter:
            results.append(None)
    json.dump(results, sys.stdout)


if __name__ == "__main__":
    main()
