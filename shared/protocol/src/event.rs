//! What every platform's typed events share.

use crate::json::Json;

/// Something that this version has no type for. A later one may give it a variant of its own.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Unknown {
    /// The platform's name for it.
    pub kind: String,
    /// Its JSON, as sent.
    pub json: String,
}

impl Unknown {
    pub(crate) fn new(kind: &str, json: &Json<'_>) -> Self {
        Self { kind: kind.to_owned(), json: json.raw().to_owned() }
    }
}

/// Declares a platform's event enum, as `Variant(Payload) = "type" | "otherSpelling"`.
macro_rules! events {
    ($(#[$meta:meta])* pub enum $name:ident {
        $($(#[$variant_meta:meta])* $variant:ident($payload:ty) = $($kind:literal)|+,)*
    }) => {
        $(#[$meta])*
        #[derive(Debug, Clone, PartialEq)]
        #[non_exhaustive]
        #[allow(clippy::large_enum_variant, reason = "a box would stop nested patterns from matching")]
        pub enum $name {
            $(
                $(#[$variant_meta])*
                #[doc = concat!("\n\nOn the wire:", $(" `", $kind, "`",)+)]
                $variant($payload),
            )*
            /// A kind that this version does not know, with its raw JSON.
            Unknown($crate::Unknown),
        }

        impl $name {
            pub(crate) fn read(kind: &str, json: &$crate::json::Json<'_>) -> Self {
                let known = match kind {
                    $($($kind)|+ => $crate::json::FromJson::from_json(json).map(Self::$variant),)*
                    _ => None,
                };
                known.unwrap_or_else(|| Self::Unknown($crate::Unknown::new(kind, json)))
            }
        }
    };
}
pub(crate) use events;
