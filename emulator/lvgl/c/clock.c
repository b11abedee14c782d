/* The time that this thread has spent running, which a stalled or busy host does not add to.
   `clock()` counts every thread on Unix, and the time on the wall on Windows. */

#ifdef _WIN32
#include <windows.h>

double cartbench_thread_seconds(void) {
  FILETIME created, ended, kernel, user;
  if (!GetThreadTimes(GetCurrentThread(), &created, &ended, &kernel, &user)) return 0;
  return (user.dwHighDateTime * 4294967296.0 + user.dwLowDateTime) / 1e7;
}
#else
#include <time.h>

double cartbench_thread_seconds(void) {
  struct timespec now;
  if (clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now) != 0) return 0;
  return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}
#endif
