//! A Rust responder in a function of its own.

use chathooks_protocol::Platform;
use chathooks_protocol::flock::Flock;
use chathooks_protocol::ringcentral::RingCentral;
use chathooks_protocol::tencent::Tencent;
use chathooks_tests::requests::sample;
use chathooks_tests::{Cloud, Function};
use serde_json::{Value, json};

/// Has a receiver store a sample, and gives its envelope.
async fn stored<P: Platform>(cloud: &Cloud, kind: &str) -> Value {
    cloud.receiver::<P>(&[]).await.send(&sample::<P>(kind)).await;
    cloud.envelopes().await.into_iter().find(|event| event["type"] == kind).unwrap()
}

#[tokio::test]
async fn it_answers_on_each_of_its_platforms_and_needs_a_table_only_for_installs() {
    let cloud = Cloud::start().await;
    let message = stored::<Tencent>(&cloud, "C2C.CallbackBeforeSendMsg").await;
    let press = stored::<RingCentral>(&cloud, "button_submit").await;
    let install = stored::<Flock>(&cloud, "app.install").await;

    let mut command = cloud.command("reply-function");
    let mut with_table = Function::start(&mut command).await;
    assert_eq!(with_table.invoke(&install).await, json!({"action": "toast", "text": "true"}));

    let mut bare = Function::start(command.env_remove("CHATHOOKS_TABLE")).await;
    assert_eq!(bare.invoke(&message).await["action"], "refuse");
    assert_eq!(bare.invoke(&press).await, Value::Null);
    assert_eq!(bare.invoke(&Value::Null).await, Value::Null);
    assert!(bare.invoke_raw(install.to_string().into()).await.is_err());
    bare.log.with("give this function CHATHOOKS_TABLE").await;
}
