CREATE TEMP TABLE priced_periods AS FROM given_parked;
