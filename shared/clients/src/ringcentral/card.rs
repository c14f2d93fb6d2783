//! The Adaptive Card that shows a part of a reply.

use chathooks_protocol::internal::{BUTTON_VALUE, mark_submit_actions};
use serde_json::{Value, json};

use crate::internal::part::{Button, Part};
use crate::internal::text_limit::TextLimit;

/// We know of no limit on a card's text, so this is cautious.
pub(super) const TEXT_LIMIT: TextLimit = TextLimit::JsonBytes(4000);
/// What a phone's notification shows.
const PREVIEW: &str = "fallbackText";

/// The bot's own card, or else one made of the text, the picture and the buttons.
pub(super) fn of(part: &Part) -> Value {
    let Some(mut card) = part.card.clone() else { return from_reply(part) };
    mark_submit_actions(&mut card);
    if let Value::Object(members) = &mut card {
        members
            .entry(PREVIEW)
            .or_insert_with(|| without_functions(TEXT_LIMIT.start_of(&part.text)).into());
    }
    card
}

fn from_reply(part: &Part) -> Value {
    // A TextRun, unlike a TextBlock, is not read as Markdown.
    let text = without_functions(&part.text);
    let line = json!({"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": text}]});
    let mut body = vec![line];
    body.extend(part.image.iter().map(|url| json!({"type": "Image", "url": url})));
    let actions: Value = part.buttons.iter().map(action).collect();
    json!({"type": "AdaptiveCard", "version": "1.3", "body": body, "actions": actions})
}

/// A card expands `{{DATE(…)}}` and `{{TIME(…)}}`, so those are broken with a space of no width.
fn without_functions(text: &str) -> String {
    text.replace("{{DATE(", "{{\u{200B}DATE(").replace("{{TIME(", "{{\u{200B}TIME(")
}

fn action(button: &Button) -> Value {
    let Button { label, value, url } = button;
    match url {
        Some(url) => json!({"type": "Action.OpenUrl", "title": label, "url": url}),
        None => json!({"type": "Action.Submit", "title": label, "data": {BUTTON_VALUE: value}}),
    }
}
