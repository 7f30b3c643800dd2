mod hashes;
mod shards;
mod xorbs;

use holdfast_xet_format::{Scheme, Xorb, XorbParser, write};

fn xorb_of(chunks: &[&[u8]]) -> Xorb {
    XorbParser::parse(&chunks.iter().flat_map(|raw| write::chunk(Scheme::Plain, raw)).collect::<Vec<_>>())
        .unwrap()
}
