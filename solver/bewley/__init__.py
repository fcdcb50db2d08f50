"""What the household, Huggett and Aiyagari models share: how their parts are solved and reported."""
