"""The ingest stage: finds new and changed logs, meter files and weather, and reads them into the lake."""
