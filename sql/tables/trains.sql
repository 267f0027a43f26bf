CREATE TABLE trains AS FROM given_trains ORDER BY train_type;
