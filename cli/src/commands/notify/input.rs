//! Reading the file of `--request` or `--batch`.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, bail};
use chathooks_protocol::Failure;
use chathooks_protocol::internal::decode;

const MAX_MEBIBYTES: u64 = 32;
const MAX_BYTES: u64 = MAX_MEBIBYTES * 1024 * 1024;
/// How an .xlsx or an .ods file starts.
const ZIP_SIGNATURE: &[u8] = b"PK\x03\x04";

/// The file's text, without a byte-order mark. `-` is standard input.
pub(super) fn read_text(file: &Path) -> Result<String> {
    let name = file.display();
    let cannot_read = || format!("cannot read {name}");
    let source: Box<dyn Read> = if file == Path::new("-") {
        Box::new(std::io::stdin())
    } else {
        Box::new(File::open(file).with_context(cannot_read)?)
    };
    let mut bytes = Vec::new();
    source.take(MAX_BYTES + 1).read_to_end(&mut bytes).with_context(cannot_read)?;
    if bytes.len() as u64 > MAX_BYTES {
        bail!("{name} is over {MAX_MEBIBYTES} MiB; split it into smaller files");
    }
    if bytes.starts_with(ZIP_SIGNATURE) {
        bail!("{name} is a workbook or an archive; save the sheet as CSV UTF-8");
    }
    match decode(&bytes) {
        Ok(text) => Ok(text.into_owned()),
        Err(Failure::Unreadable(cause)) => bail!("{name} is not text ({cause}); save it as UTF-8"),
        Err(failure) => Err(failure.into()),
    }
}
