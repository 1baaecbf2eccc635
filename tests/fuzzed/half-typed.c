int f(int *p) { if (p {
#if (
"