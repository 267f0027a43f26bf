CREATE TABLE cube AS FROM gaussian_cube('runs', 'previous_cube');
