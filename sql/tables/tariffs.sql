CREATE TABLE tariffs AS FROM given_tariffs ORDER BY valid_from, weekday, from_minute;
