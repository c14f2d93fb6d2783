//! Lenient reading of typed events: a surprise in one field costs that field only.

use std::collections::BTreeMap;

use serde_json::Value;

use super::{Json, scalar};
use crate::Timestamp;

/// Something that can be read from a platform's JSON.
pub trait FromJson: Sized {
    /// `None` where the value is missing or makes no sense as this type.
    fn from_json(json: &Json<'_>) -> Option<Self>;

    /// Reads the first of `paths` that fits, else gives the default.
    fn read(json: &Json<'_>, paths: &[&str]) -> Self
    where
        Self: Default,
    {
        paths.iter().find_map(|path| Self::from_json(json.at(path))).unwrap_or_default()
    }
}

/// Declares public structs and how to read them, as `field: Type = "wire.path" | "otherPath"`.
macro_rules! record {
    ($(
        $(#[$meta:meta])*
        pub struct $name:ident {
            $($(#[$field_meta:meta])* $field:ident: $type:ty = $($path:literal)|+,)*
        }
    )*) => {$(
        $(#[$meta])*
        #[derive(Debug, Clone, Default, PartialEq)]
        #[non_exhaustive]
        pub struct $name {
            $($(#[$field_meta])* pub $field: $type,)*
        }

        impl $crate::json::FromJson for $name {
            fn from_json(json: &$crate::json::Json<'_>) -> Option<Self> {
                json.is_object().then(|| Self {
                    $($field: $crate::json::FromJson::read(json, &[$($path),+]),)*
                })
            }
        }
    )*};
}
pub(crate) use record;

macro_rules! numbers {
    ($($type:ty),*) => {$(
        impl FromJson for $type {
            fn from_json(json: &Json<'_>) -> Option<Self> {
                json.number()
            }
        }
    )*};
}
numbers!(u32, u64, i64, f64);

impl FromJson for String {
    fn from_json(json: &Json<'_>) -> Option<Self> {
        json.text()
    }
}

impl FromJson for bool {
    fn from_json(json: &Json<'_>) -> Option<Self> {
        match json.text()?.to_ascii_lowercase().as_str() {
            "true" | "1" => Some(true),
            "false" | "0" => Some(false),
            _ => None,
        }
    }
}

impl FromJson for Timestamp {
    fn from_json(json: &Json<'_>) -> Option<Self> {
        json.time()
    }
}

impl<T: FromJson> FromJson for Option<T> {
    fn from_json(json: &Json<'_>) -> Option<Self> {
        T::from_json(json).map(Some)
    }
}

impl<T: FromJson> FromJson for Vec<T> {
    fn from_json(json: &Json<'_>) -> Option<Self> {
        (!json.is_null()).then(|| json.items().iter().filter_map(T::from_json).collect())
    }
}

impl<T: FromJson> FromJson for BTreeMap<String, T> {
    fn from_json(json: &Json<'_>) -> Option<Self> {
        let members = json
            .members()
            .filter_map(|(name, value)| Some((scalar::lossy(&name), T::from_json(value)?)));
        json.is_object().then(|| members.collect())
    }
}

impl FromJson for Value {
    fn from_json(json: &Json<'_>) -> Option<Self> {
        Some(if json.is_object() {
            Self::Object(BTreeMap::from_json(json)?.into_iter().collect())
        } else if json.is_array() {
            Self::Array(Vec::from_json(json)?)
        } else {
            // What `Value` cannot hold, such as `1e999`, is kept as text.
            serde_json::from_str(json.raw()).unwrap_or_else(|_| json.text().into())
        })
    }
}
