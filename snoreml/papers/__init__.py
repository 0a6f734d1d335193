"""The protocols of Khan, Shin, Flanagan and Phan."""
