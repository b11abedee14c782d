/* Sends the math library to src/math.rs. */

#undef sin
#define sin cartbench_sin
#undef cos
#define cos cartbench_cos
#undef tan
#define tan cartbench_tan
#undef asin
#define asin cartbench_asin
#undef acos
#define acos cartbench_acos
#undef atan2
#define atan2 cartbench_atan2
#undef exp
#define exp cartbench_exp
#undef log
#define log cartbench_log
#undef log2
#define log2 cartbench_log2
#undef log10
#define log10 cartbench_log10
