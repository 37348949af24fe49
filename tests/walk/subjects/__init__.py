"""One module for each subject. `tests.walk.declaring` says what a module may hold."""
