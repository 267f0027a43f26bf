CREATE TABLE lines AS FROM stored_lines;
