/* The loader binds `buffer` to what its resolver returns. */
int fast_buffer, slow_buffer, has_vectors;
static int *fast(void) { return &fast_buffer; }
static int *slow(void) { return &slow_buffer; }
int *buffer(void) __attribute__((ifunc("pick")));
static void *pick(void) { return has_vectors ? fast : slow; }
