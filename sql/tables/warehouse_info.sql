CREATE TABLE warehouse_info AS FROM given_info, given_prices;
