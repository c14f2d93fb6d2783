//! "Claim this defect", the consumer: it posts a card when told "@bot defect 418", and shows the team
//! who has claimed it.
//!
//! It replaces "Unassigned", so a second delivery of the event, or a second claim, changes nothing.

use std::env;

use chathooks_clients::protocol::ringcentral::{self, PostEvent, Submit};
use chathooks_clients::protocol::{BusEvent, Event, Secret};
use chathooks_clients::ringcentral::Client;
use lambda_runtime::{Error, LambdaEvent, service_fn};

async fn announce(client: &Client, post: &PostEvent) -> Result<(), Error> {
    // Only when mentioned, since a bot hears every post of its teams, its own included.
    let order = format!("![:Person]({}) defect ", post.notification.owner_id);
    if let Some(Ok(ticket)) = post.text.trim().strip_prefix(&order).map(str::parse::<u64>) {
        let card = include_str!("card.json").replace("418", &ticket.to_string());
        client.create_card(&post.chat_id, &card.parse()?).await?;
    }
    Ok(())
}

async fn assign(client: &Client, submit: &Submit) -> Result<(), Error> {
    // A name is the user's own text, and both cards and posts read Markdown.
    let mut name = format!("{} {}", submit.user.first_name, submit.user.last_name);
    name.retain(|character| character.is_alphanumeric() || " '-".contains(character));

    if let Some(card_id) = &submit.card_id {
        let card = client.get_card(card_id).await?.to_string();
        client.update_card(card_id, &card.replace("Unassigned", &name).parse()?).await?;
    } else if let Some(post) = &submit.post {
        let chat = &submit.conversation.id;
        if let Some(text) = client.get_post(chat, &post.id).await?.text {
            client.update_post(chat, &post.id, &text.replace("Unassigned", &name)).await?;
        }
    }
    Ok(())
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Error> {
    let token = env::var("RINGCENTRAL_TOKEN").ok().as_deref().and_then(Secret::new);
    let mut client = Client::new(token.ok_or("set RINGCENTRAL_TOKEN")?)?;
    if let Ok(url) = env::var("RINGCENTRAL_URL") {
        client = client.with_base_url(&url)?;
    }
    lambda_runtime::run(service_fn(async |event: LambdaEvent<BusEvent>| {
        match event.payload.detail.event() {
            Event::RingCentral(ringcentral::Event::Submit(submit))
                if submit.field("action").as_deref() == Some("claim") =>
            {
                assign(&client, &submit).await
            }
            Event::RingCentral(ringcentral::Event::PostAdded(post)) => {
                announce(&client, &post).await
            }
            _ => Ok(()),
        }
    }))
    .await
}
