//! A conversation's history in its item. Every turn writes it whole, in a transaction that is paid
//! for by the kilobyte, so it is stored compressed.

use std::io::Read;

use aws_sdk_dynamodb::primitives::Blob;
use aws_sdk_dynamodb::types::AttributeValue;
use flate2::Compression;
use flate2::bufread::{ZlibDecoder, ZlibEncoder};

use super::StoreError;
use super::layout::{self, Item, set, string};

/// Where format 1 has it.
pub(super) const AS_TEXT: &str = "history";
pub(super) const COMPRESSED: &str = "zlibHistory";
/// More than an item could hold as text.
const MAX_BYTES: u64 = 400 * 1024;

pub(super) fn read(item: &Item) -> Result<Option<String>, StoreError> {
    let Some(attribute) = item.get(COMPRESSED) else {
        return layout::optional(item, AS_TEXT, layout::text);
    };
    let compressed = attribute.as_b().map_err(|_| layout::missing(COMPRESSED))?;
    let mut json = String::new();
    match ZlibDecoder::new(compressed.as_ref()).take(MAX_BYTES).read_to_string(&mut json) {
        Ok(_) => Ok(Some(json)),
        Err(error) => Err(StoreError::Malformed(error.to_string())),
    }
}

pub(super) fn write(item: &mut Item, json: &str) {
    let mut compressed = Vec::new();
    match ZlibEncoder::new(json.as_bytes(), Compression::default()).read_to_end(&mut compressed) {
        Ok(_) => set(item, COMPRESSED, AttributeValue::B(Blob::new(compressed))),
        Err(_) => set(item, AS_TEXT, string(json)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_comes_back_whole_and_damage_is_never_taken_for_a_history() {
        let json = r#"[{"from":"user","text":"午饭?"}]"#.repeat(40);
        let mut item = Item::new();
        write(&mut item, &json);
        assert_eq!(read(&item).unwrap(), Some(json.clone()));

        let whole = item[COMPRESSED].as_b().unwrap().as_ref().to_vec();
        assert!(whole.len() < json.len() / 4);
        let mut flipped = whole.clone();
        flipped[20] ^= 1;
        for damaged in [&whole[..whole.len() / 2], &flipped] {
            set(&mut item, COMPRESSED, AttributeValue::B(Blob::new(damaged)));
            assert!(read(&item).is_err());
        }
    }
}
