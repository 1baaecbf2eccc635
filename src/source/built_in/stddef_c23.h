#if __STDC_VERSION__ > 201710L && !defined unreachable
typedef __typeof__(nullptr) nullptr_t;
#define unreachable() __builtin_unreachable()
#endif
