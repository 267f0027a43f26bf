CREATE MACRO expected_energy(
    origin := NULL, destination := NULL, train_type := NULL, stops := NULL,
    speed_band := NULL, departure_period := NULL, arrival_period := NULL, min_n := 5
) AS TABLE
FROM nearest_cell('cube', {
    'origin': origin, 'destination': destination, 'train_type': train_type, 'stops': stops,
    'speed_band': speed_band, 'departure_period': departure_period, 'arrival_period': arrival_period
}, min_n);
