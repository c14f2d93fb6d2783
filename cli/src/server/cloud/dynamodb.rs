//! DynamoDB, by the embedded engine. Its own server is not used, since it admits every web origin.

use dynoxide::Database;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::reply::Reply;

/// Runs one operation, and gives `on_stored` each envelope that it wrote.
pub(super) fn call(
    database: &Database,
    operation: &str,
    mut input: Value,
    on_stored: impl Fn(String),
) -> Reply {
    let puts = input["TransactItems"]
        .as_array()
        .into_iter()
        .flatten()
        .map(|write| &write["Put"])
        .chain([&input]);
    let envelopes: Vec<_> =
        puts.filter_map(|put| put["Item"]["envelope"]["S"].as_str()).map(str::to_owned).collect();

    let reply = match operation {
        "CreateTable" => {
            // `on_stored` stands in for the stream. The engine's own is never trimmed, is scanned
            // on every write, and would keep a token after its uninstall.
            if let Some(table) = input.as_object_mut() {
                table.remove("StreamSpecification");
            }
            run(input, |request| database.create_table(request))
        }
        "DescribeTable" => run(input, |request| database.describe_table(request)),
        "UpdateTimeToLive" => run(input, |request| database.update_time_to_live(request)),
        "DescribeTimeToLive" => run(input, |request| database.describe_time_to_live(request)),
        "PutItem" => run(input, |request| database.put_item(request)),
        "TransactWriteItems" => run(input, |request| database.transact_write_items(request)),
        "UpdateItem" => run(input, |request| database.update_item(request)),
        "DeleteItem" => run(input, |request| database.delete_item(request)),
        "GetItem" => run(input, |request| database.get_item(request)),
        "BatchGetItem" => run(input, |request| database.batch_get_item(request)),
        "Query" => run(input, |request| database.query(request)),
        _ => Reply::error("UnknownOperationException"),
    };
    if reply.status == 200 {
        for envelope in envelopes {
            on_stored(envelope);
        }
    }
    reply
}

fn run<In: DeserializeOwned, Out: Serialize>(
    input: Value,
    operation: impl FnOnce(In) -> dynoxide::Result<Out>,
) -> Reply {
    let Ok(request) = serde_json::from_value(input) else {
        return Reply::error("ValidationException");
    };
    match operation(request) {
        Ok(output) => serde_json::to_string(&output)
            .map_or_else(|_| Reply::error("InternalFailure"), Reply::json),
        Err(error) => Reply { status: error.status_code(), body: error.to_json() },
    }
}
