//! The one list of platforms in this crate.

use crate::address::{Address, Destination};
use crate::conversation::{Adapter, Utterance};
use crate::envelope::SENT;
use crate::json::Json;
use crate::notification::Notice;
use crate::outcome::Outcome;
use crate::shape::Invalid;
use crate::simulation::Input;
use crate::{Envelope, Platform, Secret, Secrets, Unknown, Unsigned};

/// Declares [`Event`], and all else that goes from an envelope's `provider` to that platform's code.
/// Unlike a table of functions, a `match` puts into a receiver only the parts that it calls.
macro_rules! platforms {
    ($($(#[$doc:meta])* $module:ident::$platform:ident,)*) => {
        /// Every platform's name. The other crates' lists must be as long.
        pub const PLATFORM_NAMES: &[&str] = &[$(crate::$module::$platform::NAME),*];

        /// A typed event of any platform.
        #[derive(Debug, Clone, PartialEq)]
        #[non_exhaustive]
        pub enum Event {
            $($(#[$doc])* $platform(crate::$module::Event),)*
            /// `chathooks.sent`: the platform accepted every message of a reply or a notification.
            Sent(Outcome),
            /// `chathooks.failed`: at least one message of a reply or a notification was not sent.
            Failed(Outcome),
            /// From a platform that this version does not know.
            Unknown(Unknown),
        }

        impl Envelope {
            /// Reads `data` as a typed event. This cannot fail: see the [crate docs](crate).
            pub fn event(&self) -> Event {
                match Outcome::of(self) {
                    Some(outcome) if self.kind == SENT => return Event::Sent(outcome),
                    Some(outcome) => return Event::Failed(outcome),
                    None => {}
                }
                match self.provider.as_str() {
                    $(crate::$module::$platform::NAME => {
                        Event::$platform(crate::$module::$platform::event(self))
                    })*
                    _ => Event::Unknown(Unknown::new(&self.kind, &self.json())),
                }
            }
        }

        impl Utterance {
            /// One for each bot that the event speaks to, which is none for most events.
            pub fn of(event: &Envelope) -> Vec<Self> {
                match event.provider.as_str() {
                    $(crate::$module::$platform::NAME => {
                        utterances::<crate::$module::$platform>(event)
                    })*
                    _ => Vec::new(),
                }
            }

            /// Its conversation, as a notification would name it.
            pub fn destination(&self, event: &Envelope) -> Destination {
                match event.provider.as_str() {
                    $(crate::$module::$platform::NAME => {
                        crate::$module::$platform::destination(&event.app, &self.address)
                    })*
                    _ => Destination::of(&event.provider, &event.app, &self.address),
                }
            }
        }

        /// Reads a notification's `to`, which must name a place on its platform.
        pub fn read_destination(json: &Json<'_>) -> Result<Destination, Invalid> {
            let to = Destination::read(json)?;
            match to.platform.as_str() {
                $(crate::$module::$platform::NAME => address::<crate::$module::$platform>(&to)?,)*
                _ => {
                    let complaint = format!("must be one of {}", PLATFORM_NAMES.join(", "));
                    return Err(Invalid::new("to.platform", complaint));
                }
            };
            Ok(to)
        }

        /// Whether `platform` sends the text of a bot's message back to the app's own webhook.
        pub fn echoes_text(platform: &str) -> bool {
            match platform {
                $(crate::$module::$platform::NAME => crate::$module::$platform::ECHOES_TEXT,)*
                _ => true,
            }
        }

        /// The event that a receiver would store for a person's input, if `platform` sends one.
        pub fn simulate_received(platform: &str, app: &str, input: &Input<'_>) -> Option<Envelope> {
            match platform {
                $(crate::$module::$platform::NAME => {
                    received::<crate::$module::$platform>(app, input)
                })*
                _ => None,
            }
        }
    };
}

platforms! {
    /// From RingCentral Team Messaging.
    ringcentral::RingCentral,
    /// From Dlg.
    dlg::Dlg,
    /// From Tencent Chat.
    tencent::Tencent,
    /// From Flock.
    flock::Flock,
}

fn utterances<P: Adapter>(event: &Envelope) -> Vec<Utterance> {
    if !event.came_by_iam() {
        return P::utterances(event);
    }
    // An outcome is no notice, and never goes to the bot.
    let Some(notice) = Notice::of(event) else { return Vec::new() };
    let Ok(address) = P::address(&notice.to) else { return Vec::new() };
    vec![P::utterance_at(event, address).without_words(notice.kind())]
}

/// A member that the platform passes over is refused, since the sender meant some other place.
fn address<P: Adapter>(to: &Destination) -> Result<Address, Invalid> {
    P::check_destination(to)?;
    let address = P::address(to)?;
    let understood = P::destination(&to.app, &address);
    for ((name, given), (_, used)) in to.place().into_iter().zip(understood.place()) {
        if given != used {
            let complaint = format!("does not belong here; {} takes {}", P::NAME, P::PLACE);
            return Err(Invalid::new(format!("to.{name}"), complaint));
        }
    }
    Ok(address)
}

fn received<P: Adapter>(app: &str, input: &Input<'_>) -> Option<Envelope> {
    const SECRET: &str = "simulated";
    let mut secrets = Secrets::default();
    secrets.add(app, SECRET);
    secrets.add_tokens(app, SECRET);

    let event = P::simulate(input)?;
    let body = event.body.to_string();
    let unsigned = Unsigned::new(app, event.kind, body.as_bytes());
    let request = P::sign(unsigned, &Secret::new(SECRET)?, input.at);
    let verified = P::default().verify(&request, &secrets, input.at).ok()?;
    let random = u128::from_str_radix(input.id, 16).ok()?.to_be_bytes();
    Some(verified.into_events(|| random).ok()?.pop()?.envelope)
}
