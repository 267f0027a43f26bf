CREATE TABLE section_cube AS FROM gaussian_cube('sections', 'previous_section_cube');
