mod launch;
mod safeguards;
