//! The receiver of the two Rust baselines, which differ in how they set the SDK up. It verifies and
//! parses with chathooks' own code.

use std::env;
use std::time::SystemTime;

use aws_sdk_dynamodb::Client as DynamoDb;
use aws_sdk_dynamodb::types::AttributeValue;
use aws_sdk_ssm::Client as Ssm;
use chathooks_protocol::{Platform, Request, Secrets, dlg, flock, ringcentral, tencent};
use lambda_http::{Error, Response, service_fn};

pub async fn run(ssm: &Ssm, dynamodb: &DynamoDb) -> Result<(), Error> {
    match env::var("PLATFORM")?.as_str() {
        "ringcentral" => serve::<ringcentral::RingCentral>(ssm, dynamodb).await,
        "dlg" => serve::<dlg::Dlg>(ssm, dynamodb).await,
        "tencent" => serve::<tencent::Tencent>(ssm, dynamodb).await,
        _ => serve::<flock::Flock>(ssm, dynamodb).await,
    }
}

async fn serve<P: Platform>(ssm: &Ssm, dynamodb: &DynamoDb) -> Result<(), Error> {
    let table = env::var("CHATHOOKS_TABLE")?;

    let mut secrets = Secrets::default();
    let page = ssm
        .get_parameters_by_path()
        .path(format!("/chathooks/{}", P::NAME))
        .with_decryption(true)
        .send()
        .await?;
    for parameter in page.parameters() {
        let app = parameter.name().and_then(|name| name.rsplit('/').next());
        secrets.add(app.unwrap_or_default(), parameter.value().unwrap_or_default());
    }

    let (secrets, table) = (&secrets, &table);
    lambda_http::run(service_fn(move |event: lambda_http::Request| async move {
        let mut request = Request::new(event.method().as_str(), event.body().to_vec())
            .with_query_string(event.uri().query().unwrap_or_default());
        for (name, value) in event.headers() {
            request = request.with_header(name.as_str(), value.to_str()?);
        }
        let Ok(verified) = P::default().verify(&request, secrets, SystemTime::now().into()) else {
            return Ok::<_, Error>(Response::builder().status(401).body(String::new())?);
        };
        for arrival in verified.into_events(|| uuid::Uuid::new_v4().into_bytes())? {
            dynamodb
                .put_item()
                .table_name(table)
                .item("pk", AttributeValue::S(arrival.envelope.id.clone()))
                .item("envelope", AttributeValue::S(serde_json::to_string(&arrival.envelope)?))
                .condition_expression("attribute_not_exists(pk)")
                .send()
                .await?;
        }
        Ok(Response::new(String::new()))
    }))
    .await
}
