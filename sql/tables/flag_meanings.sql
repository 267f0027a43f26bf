CREATE TABLE flag_meanings AS FROM given_flags ORDER BY flag;
