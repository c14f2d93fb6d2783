//! A bot's credentials: a JSON object for each app.

use chathooks_protocol::Secret;
use chathooks_protocol::internal::Json;

use crate::Error;

/// A field of a platform's credentials.
#[derive(Debug, Clone, Copy)]
pub struct Field {
    /// Its name in the JSON.
    pub name: &'static str,
    /// What to ask a person for.
    pub prompt: &'static str,
    /// Whether it must not be shown.
    pub is_secret: bool,
}

impl Field {
    pub(crate) const TOKEN: Self = Self::secret("token", "The bot's token");
    pub(crate) const OTHER_URL: Self =
        Self::plain("url", "Another address for the API, or nothing");

    pub(crate) const fn secret(name: &'static str, prompt: &'static str) -> Self {
        Self { name, prompt, is_secret: true }
    }

    pub(crate) const fn plain(name: &'static str, prompt: &'static str) -> Self {
        Self { name, prompt, is_secret: false }
    }
}

/// One app's credentials. No error quotes them.
pub(crate) struct Credentials<'a>(Json<'a>);

impl<'a> Credentials<'a> {
    pub(crate) fn parse(json: &'a str) -> Result<Self, Error> {
        let object = Json::parse_object(json);
        object.map(Self).map_err(|_| Error::permanent("they are not a JSON object"))
    }

    pub(crate) fn optional(&self, field: Field) -> Option<Secret> {
        Secret::new(&self.0.get(field.name).text()?)
    }

    pub(crate) fn required(&self, field: Field) -> Result<Secret, Error> {
        let missing = || Error::permanent(format!("they have no `{}`", field.name));
        self.optional(field).ok_or_else(missing)
    }
}
