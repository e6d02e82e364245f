cat collatz.vird
# Interpreted:
vird run collatz.vird < numbers.txt
# Through C:
vird c collatz.vird > collatz.c && cc -std=c11 -O2 collatz.c -o collatz -lm && ./collatz < numbers.txt
