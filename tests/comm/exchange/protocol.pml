/*
  The shared-memory protocol of src/comm/exchange/channel.cpp, for spin.

  One node has a sender (rank 0), a receiver (rank 1) and, if RANKS is 3, a rank that only owns and reads. Channel 0 runs
  forward and channel 1 in reverse, where sender and receiver change places. A buffer holds the number of the exchange
  that last wrote it, so a reader that finds any other number has read too early or been overwritten. The network
  takes a message at any time after its start, and delivers one at any time after its receive is posted.

  -DONE_WAY     no values pass on the node but through the network messages, and nothing comes back
  -DDIRECT      there are no relays, and so, as in the code, no wait for readers: two ranks read from each other; with three, each only
                from the one before it, which is why `direct` sends messages between such ranks
  -DIN_FLIGHT   both channels are begun before either is ended, and each rank ends them in its own order
  Each -DWITHOUT_... removes one guard, and spin must then find an error.

  The model is sequentially consistent; docs/developer/design.md argues the memory orders.
*/
#ifndef RANKS
#define RANKS 2
#endif
#ifndef STEPS
#define STEPS 5
#endif
#ifdef DIRECT
#define WITHOUT_WAIT_FOR_READERS
#endif
#ifdef WITHOUT_SECOND_COPY
#define copy_of(e) 0
#else
#define copy_of(e) ((e) % 2)
#endif

#ifdef DIRECT
#define sender(c) RANKS
#define receiver(c) RANKS
#else
#define sender(c) (c)
#define receiver(c) (1 - (c))
#endif
#define at(c, r) ((c) * RANKS + (r))
#define cell(c, e, r) (((c) * 2 + copy_of(e)) * RANKS + (r))
#define next_rank ((me + 1) % RANKS)
#define previous_rank ((me + RANKS - 1) % RANKS)
#define all_reached(c, mark) (progress[at(c, 0)] >= (mark) && progress[at(c, 1)] >= (mark) && progress[at(c, RANKS - 1)] >= (mark))

byte progress[2 * RANKS];
byte outgoing[4 * RANKS]; /* each rank's part of the network message */
byte inbox[4 * RANKS];    /* written by the previous rank */
byte incoming[4];
bit order[STEPS];         /* the channel of each step, the same on all ranks */
byte sending[2], receiving[2]; /* the exchange whose message the network has yet to take, or to deliver */

proctype network(byte c) {
  byte r;
end:
  do
  :: d_step {
       sending[c] > 0;
       for (r : 0 .. RANKS - 1) { assert(outgoing[cell(c, sending[c], r)] == sending[c]) }
       r = 0;
       sending[c] = 0
     }
  :: d_step { receiving[c] > 0; incoming[c * 2 + copy_of(receiving[c])] = receiving[c]; receiving[c] = 0 }
  od
}

#ifdef WITHOUT_RELAYING_OTHERS
#define serves(k, c) ((k) == (c))
#else
#define serves(k, c) true
#endif

#ifdef WITHOUT_WAIT_FOR_CONTRIBUTORS
#define can_send(k) (must_send[k])
#else
#define can_send(k) (must_send[k] && all_reached(k, 2 * count[k]))
#endif

#define relay(k, c) \
  :: d_step { serves(k, c) && can_send(k); sending[k] = count[k]; must_send[k] = false } \
  :: d_step { serves(k, c) && must_pass[k] && receiving[k] == 0; progress[at(k, me)] = 2 * count[k] + 1; must_pass[k] = false }

#define wait_until(c, condition) do :: (condition) -> break relay(0, c) relay(1, c) od; skip

inline begin_exchange(c) {
#ifndef WITHOUT_WAIT_FOR_READERS
  wait_until(c, all_reached(c, 2 * count[c]));
#endif
  d_step {
    count[c]++;
    if
    :: me == receiver(c) -> receiving[c] = count[c]
    :: else
    fi
  }
  outgoing[cell(c, count[c], me)] = count[c];
#ifndef ONE_WAY
  inbox[cell(c, count[c], next_rank)] = count[c];
#endif
  d_step {
    progress[at(c, me)] = 2 * count[c];
    must_send[c] = me == sender(c);
    must_pass[c] = me == receiver(c)
  }
}

inline end_exchange(c) {
#ifndef ONE_WAY
  wait_until(c, progress[at(c, previous_rank)] >= 2 * count[c]);
  assert(inbox[cell(c, count[c], me)] == count[c]);
#endif
#ifndef DIRECT
  wait_until(c, !must_send[c] && !must_pass[c]);
#ifndef WITHOUT_WAIT_FOR_ARRIVAL
  wait_until(c, progress[at(c, receiver(c))] >= 2 * count[c] + 1);
#endif
  assert(incoming[c * 2 + copy_of(count[c])] == count[c]);
#ifndef WITHOUT_WAIT_FOR_SENDS
  wait_until(c, me != sender(c) || sending[c] == 0);
#endif
#endif
}

proctype rank(byte me) {
  byte count[2], step, channel;
  bool must_send[2], must_pass[2];
  for (step : 0 .. STEPS - 1) {
    channel = order[step];
    begin_exchange(channel);
#ifdef IN_FLIGHT
    channel = 1 - channel;
    begin_exchange(channel);
    if
    :: channel = 0
    :: channel = 1
    fi;
    end_exchange(channel);
    channel = 1 - channel;
#endif
    end_exchange(channel)
  }
}

init {
  byte i;
  atomic {
    for (i : 0 .. STEPS - 1) {
      if
      :: order[i] = 0
      :: order[i] = 1
      fi
    }
    run network(0);
    run network(1);
    for (i : 0 .. RANKS - 1) { run rank(i) }
  }
}
