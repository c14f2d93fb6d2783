use chathooks_protocol::dlg::Dlg;
use chathooks_protocol::flock::Flock;
use chathooks_tests::requests::{dlg_batch, dlg_message, sample, signed};
use chathooks_tests::{Cloud, Fault};
use serde_json::{Value, json};

use crate::{column, log};

/// The stream after one Dlg message for each of `texts`, in order.
async fn stream_of(cloud: &Cloud, texts: impl IntoIterator<Item = impl ToString>) -> Vec<Value> {
    let mut receiver = cloud.receiver::<Dlg>(&[]).await;
    for text in texts {
        let body = dlg_batch([dlg_message(&text.to_string())])
            .to_string()
            .replace(r#""huge""#, "9223372036854775808");
        assert_eq!(receiver.send(&signed::<Dlg>("", body)).await.status, 200);
    }
    cloud.stream().await
}

/// The index of the record that the relay asks Lambda to retry from.
async fn relay(cloud: &Cloud, records: &[Value]) -> Option<usize> {
    let response =
        cloud.function("chathooks-relay", &[]).await.invoke(&json!({"Records": records})).await;
    let failed = response["batchItemFailures"].as_array().unwrap().first()?;
    Some(
        records
            .iter()
            .position(|record| record["dynamodb"]["SequenceNumber"] == failed["itemIdentifier"])
            .unwrap(),
    )
}

fn published_texts(cloud: &Cloud) -> Value {
    let details: Vec<Value> = cloud
        .published()
        .iter()
        .map(|entry| serde_json::from_str(entry["Detail"].as_str().unwrap()).unwrap())
        .collect();
    column(&details, "text")
}

#[tokio::test]
async fn only_newly_stored_events_go_out() {
    let cloud = Cloud::start().await;
    let mut receiver = cloud.receiver::<Flock>(&[]).await;
    for name in ["app.install", "app.uninstall"] {
        receiver.send(&sample::<Flock>(name)).await;
    }
    let mut event =
        cloud.items().await.into_iter().find(|item| item["type"]["S"] == "app.install").unwrap();
    event["touched"] = json!({"BOOL": true});
    cloud.dynamodb("PutItem", json!({"Item": event})).await;
    cloud.dynamodb("DeleteItem", json!({"Key": {"pk": event["pk"]}})).await;
    cloud
        .dynamodb(
            "PutItem",
            json!({"Item": {"pk": {"S": "install#other"}, "envelope": event["envelope"]}}),
        )
        .await;

    let records = cloud.stream().await;
    assert_eq!((records.len(), relay(&cloud, &records).await), (7, None));
    let bus = cloud.published();
    assert_eq!(column(&bus, "DetailType"), json!(["app.install", "app.uninstall"]));
    assert_eq!(
        bus[0],
        json!({
            "EventBusName": "bus", "Source": "chathooks.flock", "DetailType": "app.install",
            "Detail": event["envelope"]["S"],
        })
    );
}

#[tokio::test]
async fn calls_keep_to_the_limits_on_count_size_and_detail_type() {
    let cloud = Cloud::start().await;
    cloud
        .receiver::<Flock>(&[])
        .await
        .send(&signed::<Flock>("", json!({"name": "n".repeat(5000)})))
        .await;
    let texts = (0..25)
        .map(|index| index.to_string())
        .chain(["a", "b", "c"].map(|letter| letter.repeat(200 << 10)));
    assert_eq!(relay(&cloud, &stream_of(&cloud, texts).await).await, None);
    assert_eq!((cloud.published().len(), cloud.calls("PutEvents")), (29, 5));
}

#[tokio::test]
async fn an_entry_that_fails_inside_a_200_is_resent_alone() {
    let cloud = Cloud::start().await;
    let records = stream_of(&cloud, ["first", "flaky", "last"]).await;
    let mut faults = vec![Fault::Error("ThrottlingException")];
    cloud.set_faults(move |operation, entry| {
        if operation == "PutEvents.entry" && entry.to_string().contains("flaky") {
            faults.pop()
        } else {
            None
        }
    });
    assert_eq!(relay(&cloud, &records).await, None);
    assert_eq!(published_texts(&cloud), json!(["first", "last", "flaky"]));
}

#[tokio::test]
async fn an_outage_is_reported_from_the_first_event_not_published_and_parks_nothing() {
    let cloud = Cloud::start().await;
    let records = stream_of(&cloud, (0..25).map(|index| format!("text-{index}"))).await;
    for code in ["InternalException", "AccessDeniedException"] {
        cloud.fail(&["PutEvents"], Fault::Error(code));
        assert_eq!(relay(&cloud, &records).await, Some(0));
    }
    cloud.set_faults(|operation, entry| {
        (operation == "PutEvents.entry" && entry.to_string().contains("text-12"))
            .then_some(Fault::Error("InternalFailure"))
    });
    assert_eq!(relay(&cloud, &records).await, Some(12));
    assert_eq!((cloud.published().len(), cloud.take_messages("parked").len()), (19, 0));
}

#[tokio::test]
async fn what_the_bus_will_never_take_is_parked_whole_and_blocks_nothing() {
    let cloud = Cloud::start().await;
    let records = stream_of(&cloud, ["first", "huge", "malformed", "poison", "last"]).await;
    cloud.set_faults(|operation, input| match operation {
        "PutEvents" if input.to_string().contains("poison") => {
            Some(Fault::Error("ValidationException"))
        }
        "PutEvents.entry" if input.to_string().contains("malformed") => {
            Some(Fault::Error("MalformedDetail"))
        }
        _ => None,
    });
    let mut function = cloud.function("chathooks-relay", &[]).await;
    assert_eq!(
        function.invoke(&json!({"Records": records})).await,
        json!({"batchItemFailures": []})
    );
    assert_eq!(published_texts(&cloud), json!(["first", "last"]));
    assert_eq!(
        cloud.take_messages("parked"),
        [1, 2, 3]
            .map(|index| records[index]["dynamodb"]["NewImage"]["envelope"]["S"].as_str().unwrap())
    );
    let line = &log(&function, 1).await[0];
    assert_eq!([&line["published"], &line["parked"]], [2, 3]);

    cloud.fail(&["PutEvents.entry"], Fault::Error("RedactionFailure"));
    assert_eq!((relay(&cloud, &records).await, cloud.take_messages("parked").len()), (None, 5));

    cloud.fail(&["SendMessageBatch"], Fault::Error("InternalError"));
    assert_eq!(relay(&cloud, &records).await, Some(1), "what cannot be parked is not passed over");
}
