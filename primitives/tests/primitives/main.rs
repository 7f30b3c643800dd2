mod declaration;
mod geometry;
mod identity;
mod merkle;
