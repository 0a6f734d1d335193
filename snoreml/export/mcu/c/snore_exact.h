/* Included first wherever floats are computed. Fusing a product with a sum changes the last bit,
 * and now and then a feature, so that scores would differ between compilers and processors. */
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC optimize("fp-contract=off")
#else
#pragma STDC FP_CONTRACT OFF
#endif
