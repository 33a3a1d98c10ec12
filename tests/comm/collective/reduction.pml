/*
  The shared-memory rounds of src/comm/collective/reducer.cpp, for spin.

  Three ranks of one node make several rounds, each at its own pace. With -DALL_READ every rank sums all values itself;
  otherwise each adds the sum of the next, its child, and the first shows the result.
  Every rank must get the right sum in every round.

  Each -DWITHOUT_... removes one guard, and spin must then find an error.
*/
#define RANKS 3
#define ROUNDS 4

#ifdef WITHOUT_SECOND_CELL
#define cell(r) (2 * (r))
#else
#define cell(r) (2 * (r) + round % 2)
#endif

/* No sum of values from different rounds is a right one. */
#define own(r) (round << 3 * (r))
#define TOTAL (own(0) + own(1) + own(2))

byte shown[2 * RANKS];
short values[2 * RANKS];

inline publish(value) {
#ifdef WITHOUT_RELEASE
  shown[cell(_pid)] = round;
  values[cell(_pid)] = value
#else
  values[cell(_pid)] = value;
  shown[cell(_pid)] = round
#endif
}

inline add(r) {
#ifndef WITHOUT_WAIT
  shown[cell(r)] == round;
#endif
  sum = sum + values[cell(r)]
}

active [RANKS] proctype rank() {
  byte round;
  short sum;
  for (round : 1 .. ROUNDS) {
#ifdef ALL_READ
    publish(own(_pid));
    sum = 0;
    add(0);
    add(1);
    add(2);
#else
    if
    :: _pid < RANKS - 1 -> sum = own(_pid); add(_pid + 1)
    :: else -> sum = own(_pid)
    fi;
    publish(sum);
    sum = 0;
    add(0);
#endif
    assert(sum == TOTAL)
  }
}
