//! "Claim this defect", the responder: the RingCentral receiver opens a dialog at once.

use std::process::ExitCode;

use chathooks_runtime::protocol::ringcentral::{Dialog, DialogSize, Event, Reply, RingCentral};
use chathooks_runtime::{Context, Error, Receiver};
use serde_json::json;

async fn confirm(event: Event, _: Context) -> Result<Option<Reply>, Error> {
    let Event::Submit(submit) = event else { return Ok(None) };
    if submit.field("action").as_deref() != Some("claim") {
        return Ok(None);
    }
    // A responder cannot know who was first: the consumer decides that, and the card shows it.
    let ticket = submit.field("ticket").unwrap_or_default();
    let text = format!("You asked for defect {ticket}. The card will show who claimed it first.");
    // A TextRun, unlike a TextBlock, is not read as Markdown.
    let line = json!({"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": text}]});
    let card = json!({"type": "AdaptiveCard", "version": "1.3", "body": [line]});
    Ok(Some(Reply::dialog(Dialog::card("Claim sent", card).with_size(DialogSize::Small))))
}

fn main() -> ExitCode {
    Receiver::<RingCentral>::new().with_responder(confirm).run()
}
