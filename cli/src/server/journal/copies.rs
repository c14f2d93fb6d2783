//! Finds the events that were stored again although an earlier delivery had the same content.

use chathooks_cloud::table::Record;
use chathooks_cloud::writer::Fate;
use chathooks_protocol::Envelope;
use chathooks_protocol::internal::InstallChange;
use chathooks_runtime::internal::Delivery;

/// The events of `delivery` that match those of `earlier` in everything but their ids. An id is
/// derived from the content wherever that is possible, so these events have random ids.
pub(super) fn stored_again<'a>(delivery: &'a Delivery, earlier: &Delivery) -> Vec<&'a Envelope> {
    let mut copies = Vec::new();
    for ((record, fate), (original, original_fate)) in delivery.events.iter().zip(&earlier.events) {
        let are_both_stored = *fate == Fate::Stored && *original_fate == Fate::Stored;
        if are_both_stored && !is_install(record) && is_copy(&record.envelope, &original.envelope) {
            copies.push(&record.envelope);
        }
    }
    copies
}

/// An install has a random id too, but the table recognizes its repeats by their signature.
fn is_install(record: &Record) -> bool {
    matches!(record.install, Some(InstallChange::Installed { .. }))
}

fn is_copy(event: &Envelope, original: &Envelope) -> bool {
    event.id != original.id
        && event.data.get() == original.data.get()
        && event.provider == original.provider
        && event.app == original.app
        && event.kind == original.kind
        && event.user == original.user
        && event.meta == original.meta
}
