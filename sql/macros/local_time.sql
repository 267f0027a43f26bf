CREATE MACRO local_time(moment) AS timezone((SELECT info.timezone FROM warehouse_info AS info), moment::TIMESTAMPTZ);
