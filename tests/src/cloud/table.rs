//! The database behind the proxy, and ways to look into it that do not go through the store.

use chathooks_local::aws::Reply;
use serde_json::{Value, json};
use tokio::net::TcpListener;

use super::Cloud;
use crate::template::Deployed;

/// The port of a DynamoDB Local on loopback, to use in place of the embedded engine.
const DYNAMODB_LOCAL: &str = "CHATHOOKS_TEST_DYNAMODB_PORT";

pub(super) struct Engine {
    url: String,
    client: reqwest::Client,
}

impl Engine {
    pub(super) async fn start() -> Self {
        let port = if let Ok(port) = std::env::var(DYNAMODB_LOCAL) {
            port.parse().unwrap()
        } else {
            let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
            let port = listener.local_addr().unwrap().port();
            tokio::spawn(dynoxide::server::serve_on(
                listener,
                dynoxide::Database::memory().unwrap(),
            ));
            port
        };
        Self { url: format!("http://127.0.0.1:{port}"), client: crate::http() }
    }

    pub(super) async fn call(&self, service: &str, operation: &str, body: String) -> Reply {
        let request = self
            .client
            .post(&self.url)
            .header("x-amz-target", format!("{service}.{operation}"))
            .header("content-type", "application/x-amz-json-1.0");
        let authorization = "AWS4-HMAC-SHA256 Credential=dummy/20260101/us-east-1/dynamodb/aws4_request, SignedHeaders=host, Signature=0";
        let response = request
            .header("authorization", authorization)
            .header("x-amz-date", "20260101T000000Z")
            .body(body)
            .send()
            .await
            .unwrap();
        Reply { status: response.status().as_u16(), body: response.text().await.unwrap() }
    }

    async fn json(&self, service: &str, operation: &str, input: Value) -> Value {
        let Reply { status, body } = self.call(service, operation, input.to_string()).await;
        assert_eq!(status, 200, "{operation}: {body}");
        serde_json::from_str(&body).unwrap()
    }
}

impl Cloud {
    /// Calls DynamoDB on the table, past any fault.
    pub async fn dynamodb(&self, operation: &str, mut input: Value) -> Value {
        input["TableName"] = self.table.as_str().into();
        self.shared.engine.json("DynamoDB_20120810", operation, input).await
    }

    /// Makes the table that of an `Economy` stack, with the same items.
    pub async fn drop_index_by_user(&self) {
        // DynamoDB Local is slow to delete an index, so the table is made again without it.
        let (items, mut table) =
            (self.items().await, Deployed::on(self).at("/Resources/Table/Properties"));
        for list in ["AttributeDefinitions", "GlobalSecondaryIndexes"] {
            let is_kept =
                |it: &Value| it["AttributeName"] != "userKey" && it["IndexName"] != "byUser";
            table[list].as_array_mut().unwrap().retain(is_kept);
        }
        table.as_object_mut().unwrap().retain(|name, _| !name.ends_with("Specification"));
        self.dynamodb("DeleteTable", json!({})).await;
        self.dynamodb("CreateTable", table).await;
        for item in items {
            self.dynamodb("PutItem", json!({"Item": item})).await;
        }
    }

    /// Every item, in DynamoDB's JSON.
    pub async fn items(&self) -> Vec<Value> {
        let (mut items, mut input) = (Vec::new(), json!({}));
        loop {
            let page = self.dynamodb("Scan", input).await;
            items.extend(page["Items"].as_array().unwrap().iter().cloned());
            let Some(key) = page.get("LastEvaluatedKey") else { return items };
            input = json!({"ExclusiveStartKey": key});
        }
    }

    /// Every stored envelope, oldest first.
    pub async fn envelopes(&self) -> Vec<Value> {
        let mut envelopes: Vec<Value> = self
            .items()
            .await
            .iter()
            .filter_map(|item| Some(serde_json::from_str(item["envelope"]["S"].as_str()?).unwrap()))
            .collect();
        envelopes.sort_by_key(|envelope| envelope["receivedAt"].to_string());
        envelopes
    }

    /// Every stored `chathooks.sent` and `chathooks.failed` event, oldest first.
    pub async fn outcomes(&self) -> Vec<Value> {
        let mut events = self.envelopes().await;
        events.retain(|event| {
            event["type"] == "chathooks.sent" || event["type"] == "chathooks.failed"
        });
        events
    }

    /// Every record in the table's stream.
    pub async fn stream(&self) -> Vec<Value> {
        let call = async |operation, input| {
            self.shared.engine.json("DynamoDBStreams_20120810", operation, input).await
        };
        let arn =
            self.dynamodb("DescribeTable", json!({})).await["Table"]["LatestStreamArn"].take();
        let mut records = Vec::new();
        for shard in
            call("DescribeStream", json!({"StreamArn": arn})).await["StreamDescription"]["Shards"]
                .as_array()
                .unwrap()
        {
            let start = json!({
                "StreamArn": arn, "ShardId": shard["ShardId"],
                "ShardIteratorType": "TRIM_HORIZON",
            });
            let mut iterator = call("GetShardIterator", start).await["ShardIterator"].take();
            while !iterator.is_null() {
                let mut page = call("GetRecords", json!({"ShardIterator": iterator})).await;
                let found = page["Records"].as_array().unwrap().clone();
                iterator =
                    if found.is_empty() { Value::Null } else { page["NextShardIterator"].take() };
                records.extend(found);
            }
        }
        records
    }
}
