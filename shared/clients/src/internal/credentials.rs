//! A bot's credentials: a JSON object for each app.

use chathooks_protocol::Secret;
use chathooks_protocol::internal::Json;

use super::Messenger;
use crate::tencent::Region;
use crate::{Error, dlg, flock, ringcentral, tencent};

/// A member of a platform's credentials.
#[derive(Debug, Clone, Copy)]
pub struct Member {
    /// Its name in the JSON.
    pub name: &'static str,
    /// What to ask a person for.
    pub meaning: &'static str,
    /// Whether it must not be shown.
    pub is_secret: bool,
}

const fn secret(name: &'static str, meaning: &'static str) -> Member {
    Member { name, meaning, is_secret: true }
}

const fn plain(name: &'static str, meaning: &'static str) -> Member {
    Member { name, meaning, is_secret: false }
}

const OTHER_URL: Member = plain("url", "Another address for the API, or nothing");
const REGIONS: [(&str, Region); 9] = [
    ("china", Region::China),
    ("singapore", Region::Singapore),
    ("seoul", Region::Seoul),
    ("tokyo", Region::Tokyo),
    ("frankfurt", Region::Frankfurt),
    ("siliconvalley", Region::SiliconValley),
    ("jakarta", Region::Jakarta),
    ("mumbai", Region::Mumbai),
    ("riyadh", Region::Riyadh),
];

/// The members that a platform's credentials may have.
pub fn members(platform: &str) -> Vec<Member> {
    match platform {
        "dlg" => vec![plain("url", "Your Dlg server's URL"), secret("token", "The bot's token")],
        "tencent" => vec![
            secret("key", "The app's secret key, which is not the webhook token"),
            plain("admin", "An administrator account, such as administrator"),
            plain("region", "The app's region, such as singapore or frankfurt"),
            OTHER_URL,
        ],
        _ => vec![secret("token", "The bot's token"), OTHER_URL],
    }
}

impl Messenger {
    /// Reads the credentials of `app`.
    ///
    /// # Errors
    /// When they lack a member or have a malformed one. The error never quotes them.
    pub fn new(platform: &str, app: &str, credentials: &str) -> Result<Self, Error> {
        let json = Json::parse_object(credentials)
            .map_err(|_| Error::permanent("they are not a JSON object"))?;
        let optional = |name| json.get(name).text().as_deref().and_then(Secret::new);
        let required =
            |name| optional(name).ok_or_else(|| Error::permanent(format!("they have no `{name}`")));
        let url = optional("url");
        let url = url.as_ref().map(Secret::expose);
        Ok(match platform {
            "ringcentral" => {
                let client = ringcentral::Client::new(required("token")?)?;
                Self::RingCentral(
                    url.into_iter().try_fold(client, ringcentral::Client::with_base_url)?,
                )
            }
            "dlg" => Self::Dlg(dlg::Client::new(required("url")?.expose(), required("token")?)?),
            "tencent" => {
                let region = if url.is_some() {
                    Region::Singapore
                } else {
                    region(required("region")?.expose())?
                };
                let app =
                    app.parse().map_err(|_| Error::permanent("the app is not an SDKAppID"))?;
                let client = tencent::Client::new(
                    region,
                    app,
                    required("admin")?.expose(),
                    required("key")?,
                )?;
                Self::Tencent(url.into_iter().try_fold(client, tencent::Client::with_base_url)?)
            }
            "flock" => {
                let client = url
                    .into_iter()
                    .try_fold(flock::Client::new()?, flock::Client::with_base_url)?;
                Self::Flock(client, required("token")?)
            }
            _ => return Err(Error::permanent("this version does not know the platform")),
        })
    }
}

fn region(typed: &str) -> Result<Region, Error> {
    let typed = typed.to_lowercase().replace([' ', '-', '_'], "");
    let found = REGIONS.into_iter().find(|(name, _)| *name == typed).map(|(_, region)| region);
    found.ok_or_else(|| {
        Error::permanent(format!(
            "`region` must be one of {}",
            REGIONS.map(|(name, _)| name).join(", ")
        ))
    })
}
