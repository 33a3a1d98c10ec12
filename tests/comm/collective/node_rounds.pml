/*
  The rounds of src/comm/collective/node_rounds.hpp, for spin.

  Three ranks of one node make several rounds, each at its own pace, with one outbox each and one bulletin. Every rank
  must read the bulletin that was made from the outboxes of its own round.

  Each -DWITHOUT_... removes one guard, and spin must then find an error.
*/
#define RANKS 3
#define ROUNDS 4

/* No sum of values from different rounds is a right one. */
#define own(r) (round << 3 * (r))
#define TOTAL (own(0) + own(1) + own(2))

byte shown[RANKS];
short outbox[RANKS], bulletin;

active [RANKS] proctype rank() {
  byte round;
  for (round : 1 .. ROUNDS) {
    if
    :: _pid == 0 ->
       outbox[0] = own(0);
#ifdef WITHOUT_WAIT_BEFORE_WRITING
       bulletin = 0;
#endif
#ifndef WITHOUT_WAIT_FOR_ARRIVALS
       shown[1] == round;
       shown[2] == round;
#endif
       bulletin = outbox[0];
       bulletin = bulletin + outbox[1];
       bulletin = bulletin + outbox[2];
       shown[0] = round
    :: else ->
#ifdef WITHOUT_RELEASE
       shown[_pid] = round;
       outbox[_pid] = own(_pid);
#else
       outbox[_pid] = own(_pid);
       shown[_pid] = round;
#endif
#ifndef WITHOUT_WAIT_FOR_FIRST_RANK
       shown[0] == round
#endif
    fi;
    assert(bulletin == TOTAL)
  }
}
