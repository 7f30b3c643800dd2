mod api;
mod piece;
