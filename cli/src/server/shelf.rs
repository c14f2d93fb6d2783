//! What `dev` must not forget when it stops: JSON values by key, in a table of their own in the
//! folder's database. Each change writes only its own value.

use anyhow::{Context, Result, bail};
use dynoxide::Database;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

const TABLE: &str = "chathooks-dev";
const FORMAT: &str = "1";
const CANNOT_WRITE: &str = "cannot write to .chathooks/events.db";

/// The values of one kind.
#[derive(Clone)]
pub(super) struct Shelf {
    database: Database,
    kind: &'static str,
}

impl Shelf {
    pub(super) fn open(database: &Database, kind: &'static str) -> Result<Self> {
        if database.describe_table(request(json!({}))?).is_err() {
            let table = json!({
                "BillingMode": "PAY_PER_REQUEST",
                "AttributeDefinitions": [
                    {"AttributeName": "kind", "AttributeType": "S"},
                    {"AttributeName": "id", "AttributeType": "S"},
                ],
                "KeySchema": [
                    {"AttributeName": "kind", "KeyType": "HASH"},
                    {"AttributeName": "id", "KeyType": "RANGE"},
                ],
            });
            database.create_table(request(table)?).context(CANNOT_WRITE)?;
        }
        Ok(Self { database: database.clone(), kind })
    }

    /// A key that sorts after all that were made before it.
    pub(super) fn new_key() -> String {
        static LAST: std::sync::Mutex<u128> = std::sync::Mutex::new(0);
        let now = std::time::UNIX_EPOCH.elapsed().unwrap_or_default().as_micros();
        let mut last = crate::lock::lock(&LAST);
        *last = now.max(*last + 1);
        format!("{:020}", *last)
    }

    pub(super) fn put(&self, key: &str, value: &impl Serialize) -> Result<()> {
        let mut item = self.key(key);
        item["format"] = json!({"N": FORMAT});
        item["value"] = json!({"S": serde_json::to_string(value)?});
        self.database.put_item(request(json!({"Item": item}))?).context(CANNOT_WRITE)?;
        Ok(())
    }

    pub(super) fn delete(&self, key: &str) -> Result<()> {
        self.database.delete_item(request(json!({"Key": self.key(key)}))?).context(CANNOT_WRITE)?;
        Ok(())
    }

    /// Every key with its value, in the order of the keys.
    pub(super) fn all<T: DeserializeOwned>(&self) -> Result<Vec<(String, T)>> {
        let kind = self.kind;
        let mut all = Vec::new();
        for entry in self.read_each()? {
            let Some(entry) = entry else {
                bail!("cannot read the saved {kind} in .chathooks/events.db; upgrade chathooks");
            };
            all.push(entry);
        }
        Ok(all)
    }

    /// Like [`Self::all`], but a value that cannot be read is `None`.
    pub(super) fn read_each<T: DeserializeOwned>(&self) -> Result<Vec<Option<(String, T)>>> {
        let mut query = json!({
            "KeyConditionExpression": "kind = :kind",
            "ExpressionAttributeValues": {":kind": {"S": self.kind}},
        });
        let mut found = Vec::new();
        loop {
            let page = self.database.query(request(query.clone())?);
            let page = serde_json::to_value(page.context("cannot read .chathooks/events.db")?)?;
            found.extend(page["Items"].as_array().into_iter().flatten().map(read));
            if page["LastEvaluatedKey"].is_null() {
                return Ok(found);
            }
            query["ExclusiveStartKey"] = page["LastEvaluatedKey"].clone();
        }
    }

    fn key(&self, key: &str) -> Value {
        json!({"kind": {"S": self.kind}, "id": {"S": key}})
    }
}

/// The parser's error is dropped because it could quote a message.
fn read<T: DeserializeOwned>(item: &Value) -> Option<(String, T)> {
    let json = item["value"]["S"].as_str().filter(|_| item["format"]["N"] == FORMAT)?;
    Some((item["id"]["S"].as_str()?.to_owned(), serde_json::from_str(json).ok()?))
}

fn request<T: DeserializeOwned>(mut input: Value) -> Result<T> {
    input["TableName"] = TABLE.into();
    Ok(serde_json::from_value(input)?)
}
