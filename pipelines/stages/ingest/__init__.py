"""The ingest stage: finds new and changed log files, and reads them into the lake."""
