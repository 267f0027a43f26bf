CREATE TABLE tariffs AS FROM given_tariffs ORDER BY weekday, from_minute;
