//! Install state, written in one transaction with the event that changes it.

use std::time::Duration;

use aws_sdk_dynamodb::operation::transact_write_items::TransactWriteItemsError;
use aws_sdk_dynamodb::types::{AttributeValue, Put, TransactWriteItem, Update};
use chathooks_protocol::internal::InstallChange;
use chathooks_protocol::{Envelope, Install, Secret};

use super::layout::{self, EVENT_FORMAT, Item};
use super::{CONDITION_FAILED, Entry, IF_NEW, Order, Selection, Store, StoreError, Written};

const USER: &str = "user";
const INSTALLED: &str = "installed";
const TOKEN: &str = "token";
/// Outlives an uninstall, so that a late repeat of the install is still known for one.
const FINGERPRINT: &str = "fingerprint";

/// The SDK does not retry a cancelled transaction.
const CONFLICT_ATTEMPTS: u64 = 10;

impl Store {
    pub(super) async fn write_with_install(
        &self,
        event_item: Item,
        event: &Envelope,
        user: &str,
        change: &InstallChange,
    ) -> Result<Written, StoreError> {
        let put = Put::builder()
            .table_name(&self.table)
            .set_item(Some(event_item))
            .condition_expression(IF_NEW)
            .build()?;
        let writes = vec![
            TransactWriteItem::builder().put(put).build(),
            TransactWriteItem::builder().update(self.state_update(event, user, change)?).build(),
        ];

        let mut attempt = 1;
        loop {
            let Err(error) = self
                .client
                .transact_write_items()
                .set_transact_items(Some(writes.clone()))
                .send()
                .await
            else {
                return Ok(Written::New);
            };
            match error.as_service_error() {
                Some(TransactWriteItemsError::TransactionCanceledException(cancelled))
                    if cancelled
                        .cancellation_reasons()
                        .iter()
                        .any(|reason| reason.code() == Some(CONDITION_FAILED)) =>
                {
                    return Ok(Written::Repeat);
                }
                // A conflict says nothing of whether this change is stored.
                Some(
                    TransactWriteItemsError::TransactionCanceledException(_)
                    | TransactWriteItemsError::TransactionInProgressException(_),
                ) if attempt < CONFLICT_ATTEMPTS => {}
                _ => return Err(error.into()),
            }
            tokio::time::sleep(Duration::from_millis(fastrand::u64(5..=20 * attempt))).await;
            attempt += 1;
        }
    }

    fn state_update(
        &self,
        event: &Envelope,
        user: &str,
        change: &InstallChange,
    ) -> Result<Update, StoreError> {
        let scope = layout::install_scope(&event.provider);
        let mut set =
            layout::common_attributes(&scope, user, &event.app, Some(user), event.received_at);
        set.insert(USER.to_owned(), layout::string(user));
        set.insert(
            INSTALLED.to_owned(),
            AttributeValue::Bool(matches!(change, InstallChange::Installed { .. })),
        );

        // Within one millisecond the uninstall wins, in whichever order the two are written.
        let condition = match change {
            InstallChange::Installed { token, fingerprint } => {
                set.insert(FINGERPRINT.to_owned(), layout::string(fingerprint));
                if let Some(token) = token {
                    set.insert(TOKEN.to_owned(), layout::string(token.expose()));
                }
                "attribute_not_exists(pk) OR (#at < :at AND (attribute_not_exists(#fingerprint) OR #fingerprint <> :fingerprint))"
            }
            InstallChange::Uninstalled => "attribute_not_exists(pk) OR #at <= :at",
        };
        let assignments: Vec<_> = set.keys().map(|name| format!("#{name} = :{name}")).collect();
        let removal = if set.contains_key(TOKEN) { "" } else { " REMOVE #token" };

        let mut update = Update::builder()
            .table_name(&self.table)
            .set_key(Some(layout::key_item(layout::install_key(&event.provider, &event.app, user))))
            .update_expression(format!("SET {}{removal}", assignments.join(", ")))
            .condition_expression(condition)
            .expression_attribute_names("#token", TOKEN);
        for (name, value) in set {
            update = update
                .expression_attribute_values(format!(":{name}"), value)
                .expression_attribute_names(format!("#{name}"), name);
        }
        Ok(update.build()?)
    }

    /// One user's install of one app.
    pub async fn install(
        &self,
        provider: &str,
        app: &str,
        user: &str,
    ) -> Result<Option<Install>, StoreError> {
        self.get(layout::install_key(provider, app, user), EVENT_FORMAT)
            .await?
            .as_ref()
            .map(read_install)
            .transpose()
    }

    /// The install of an event's app by its user.
    pub async fn install_of(&self, event: &Envelope) -> Result<Option<Install>, StoreError> {
        let Some(user) = &event.user else { return Ok(None) };
        self.install(&event.provider, &event.app, user).await
    }

    /// A platform's installs, latest change first: all, or one app's, or one user's.
    pub async fn installs(
        &self,
        provider: &str,
        app: Option<&str>,
        user: Option<&str>,
    ) -> Result<Vec<Install>, StoreError> {
        let selection = Selection {
            providers: vec![layout::install_scope(provider)],
            app: app.map(str::to_owned),
            user: user.map(str::to_owned),
            ..Selection::default()
        };
        let entries: Vec<Entry> =
            self.timeline(selection, Order::NewestFirst).take(usize::MAX).await?;
        self.get_all(&Entry::keys(&entries), EVENT_FORMAT).await?.iter().map(read_install).collect()
    }
}

fn read_install(item: &Item) -> Result<Install, StoreError> {
    let mut install = Install::new(
        layout::text(item, layout::APP)?,
        layout::text(item, USER)?,
        layout::time(item)?,
    );
    install.installed = *item
        .get(INSTALLED)
        .and_then(|value| value.as_bool().ok())
        .ok_or_else(|| layout::missing(INSTALLED))?;
    install.token = layout::optional(item, TOKEN, layout::text)?.as_deref().and_then(Secret::new);
    Ok(install)
}
