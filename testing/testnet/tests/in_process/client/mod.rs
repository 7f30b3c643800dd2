mod distance;
mod reading;
mod storing;
