//! The code of a function or a layer.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde_json::Value;

use super::document::scalar;
use super::properties::{Properties, SAM_FUNCTION};
use super::scope::{self, Scope};

/// Where it is, and how SAM builds it.
#[derive(Debug, Clone)]
pub(crate) struct Source {
    /// The logical id of its resource.
    pub(super) id: String,
    /// Whether `sam build` is told to leave it as it is.
    pub(super) skips_build: bool,
    /// In full. It may be a zip file, and may not exist.
    pub(crate) folder: PathBuf,
    pub(crate) build_method: Option<String>,
    pub(crate) build_properties: Value,
}

impl Source {
    /// `None` if the resource has no code, or has it in S3, in an image or in the template.
    pub(super) fn of(
        id: &str,
        resource: &Value,
        scope: &Scope<'_>,
        base: &Path,
    ) -> Result<Option<Self>> {
        let properties = Properties::of(resource, scope);
        let name = match resource["Type"].as_str().unwrap_or_default() {
            SAM_FUNCTION => "CodeUri",
            "AWS::Lambda::Function" => "Code",
            "AWS::Serverless::LayerVersion" => "ContentUri",
            "AWS::Lambda::LayerVersion" => "Content",
            _ => return Ok(None),
        };
        let location = properties.get(name);
        let is_elsewhere =
            ["InlineCode", "ImageUri"].iter().any(|it| !properties.get(it).is_null())
                || properties.get("PackageType") == "Image"
                || (location.is_object() && scope::call(location).is_none());
        if is_elsewhere {
            return Ok(None);
        }
        // Without one, SAM uploads the template's own folder.
        let path = scope.text(location).context(name)?.unwrap_or_default();
        if path.contains("://") {
            return Ok(None);
        }
        let folder = base.join(path);
        Ok(Some(Self {
            id: id.to_owned(),
            skips_build: !resource["Metadata"]["SkipBuild"].is_null(),
            folder: folder.canonicalize().unwrap_or(folder),
            build_method: scalar(&resource["Metadata"]["BuildMethod"]),
            build_properties: resource["Metadata"]["BuildProperties"].clone(),
        }))
    }

    pub(crate) fn is_built_with(&self, method: &str) -> bool {
        self.build_method.as_deref() == Some(method)
    }
}
