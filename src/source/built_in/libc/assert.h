#undef assert
#ifdef NDEBUG
#define assert(...) ((void)0)
#else
_Noreturn void abort(void);
#define assert(...) ((__VA_ARGS__) ? (void)0 : abort())
#endif
#define static_assert _Static_assert
