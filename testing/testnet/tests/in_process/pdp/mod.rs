mod callbacks;
mod public;
mod sets;
mod uploads;
