/*
  The rounds of src/comm/shared/node_rounds.hpp, for spin.

  Three ranks of one node make several rounds, each at its own pace. Each is the child of the one before it. Every rank
  must read the shares of its own round, and what the first rank has made of them.

  Each -DWITHOUT_... removes one guard, and spin must then find an error.
*/
#define RANKS 3
#define ROUNDS 4

#ifdef WITHOUT_SECOND_BULLETIN
#define place(r) bulletin[r]
#else
#define place(r) bulletin[round % 2 * (RANKS + 1) + (r)]
#endif

byte shown[RANKS], bulletin[2 * (RANKS + 1)];

active [RANKS] proctype rank() {
  byte round, r;
  for (round : 1 .. ROUNDS) {
#ifndef WITHOUT_RELEASE
    place(_pid) = round;
#endif
#ifndef WITHOUT_WAIT_FOR_CHILDREN
    _pid == RANKS - 1 || shown[_pid + 1] == round;
#endif
    if
    :: _pid == 0 -> place(RANKS) = place(1) + place(2) - round
    :: else
    fi;
    shown[_pid] = round;
#ifdef WITHOUT_RELEASE
    place(_pid) = round;
#endif
#ifndef WITHOUT_WAIT_FOR_FIRST_RANK
    shown[0] == round;
#endif
    for (r : 0 .. RANKS) { assert(place(r) == round) }
  }
}
