CREATE TABLE limits AS FROM stored_limits;
