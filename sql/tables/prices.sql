CREATE TABLE prices AS FROM given_price_periods;
