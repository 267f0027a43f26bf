CREATE TABLE notches AS FROM given_notches ORDER BY train_type, notch;
