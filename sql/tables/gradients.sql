CREATE TABLE gradients AS FROM stored_gradients;
