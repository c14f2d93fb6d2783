//! The one list of platforms in this crate.

use crate::conversation::{Adapter, Utterance};
use crate::{Envelope, Platform, Unknown};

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
            /// From a platform that this version does not know.
            Unknown(Unknown),
        }

        impl Envelope {
            /// Reads `data` as a typed event. This cannot fail: see the [crate docs](crate).
            pub fn event(&self) -> Event {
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
                        crate::$module::$platform::utterances(event)
                    })*
                    _ => Vec::new(),
                }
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
