//! The records of the table's stream.

use chathooks_cloud::bus::Publication;
use chathooks_cloud::table::is_event_key;
use serde::Deserialize;

#[derive(Deserialize)]
pub(crate) struct StreamEvent {
    #[serde(rename = "Records")]
    records: Vec<StreamRecord>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct StreamRecord {
    event_name: String,
    dynamodb: Change,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Change {
    sequence_number: String,
    new_image: Option<Image>,
}

/// Names no `token`, so an install's cannot even be read here.
#[derive(Deserialize)]
struct Image {
    pk: Option<Text>,
    envelope: Option<Text>,
}

#[derive(Deserialize)]
struct Text {
    #[serde(rename = "S")]
    value: Option<String>,
}

impl StreamEvent {
    pub(crate) fn into_new_events(self) -> impl Iterator<Item = (String, Publication)> {
        self.records.into_iter().filter_map(StreamRecord::into_new_event)
    }
}

impl StreamRecord {
    /// The sequence number and envelope of a newly stored event. The template filters the same way.
    fn into_new_event(self) -> Option<(String, Publication)> {
        let image = self.dynamodb.new_image.filter(|_| self.event_name == "INSERT")?;
        let envelope = image.envelope?.value?;
        is_event_key(&image.pk?.value?)
            .then(|| (self.dynamodb.sequence_number, Publication::new(envelope)))
    }
}
