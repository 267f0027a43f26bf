CREATE TABLE checks AS
SELECT check_name, subject, finding, severity
FROM lake_findings
ORDER BY list_position(['error', 'warning', 'note'], severity), check_name, subject, finding;
