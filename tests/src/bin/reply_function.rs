//! A reply function for two platforms. On Flock it says whether the user has installed the app.

use chathooks_protocol::flock::{self, Flock};
use chathooks_protocol::tencent::{self, Tencent};
use chathooks_runtime::{Context, Error, ReplyFunction};

async fn refuse(_: tencent::Event, _: Context) -> Result<Option<tencent::Reply>, Error> {
    Ok(Some(tencent::Reply::refuse()))
}

async fn show_install(_: flock::Event, context: Context) -> Result<Option<flock::Reply>, Error> {
    Ok(Some(flock::Reply::toast(context.install().await?.is_some().to_string())))
}

fn main() -> std::process::ExitCode {
    ReplyFunction::new()
        .with_responder::<Tencent>(refuse)
        .with_responder::<Flock>(show_install)
        .run()
}
