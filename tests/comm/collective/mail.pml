/*
  The handshake among the nodes' first ranks in src/comm/collective/mail.cpp, for spin.

  In each of several handshakes a node writes to any of the others. With -DALL_WRITE it sends an empty message to the
  rest, and receives one from each. Otherwise it takes what comes, and joins a reduction once its own messages have been
  taken. A node must get exactly the messages that were written to it in the same handshake.

  Each -DWITHOUT_... removes one guard, and spin must then find an error.
*/
#define NODES 3
#define HANDSHAKES 2

#ifdef WITHOUT_SECOND_TAG
#define TAG 0
#else
#define TAG (round % 2)
#endif

#define pair(from, to) (NODES * (from) + (to))
#define other(step) ((_pid + (step)) % NODES)

/* For each pair and tag: the handshake of the message in flight, or zero. */
byte in_flight[2 * NODES * NODES];
#define message(from, to) in_flight[2 * pair(from, to) + TAG]
chan queue[NODES * NODES] = [HANDSHAKES] of {byte, bit};
/* For each node and handshake: the messages with letters that were sent to it and not yet taken. */
byte owed[NODES * HANDSHAKES];
#define owed_to(node) owed[HANDSHAKES * (node) + round - 1]
byte joined[NODES];

#ifdef ALL_WRITE
inline send(step) {
  atomic {
    if
    :: queue[pair(_pid, other(step))] ! round, 1; owed_to(other(step))++
#ifdef WITHOUT_EMPTY_MESSAGES
    :: skip
#else
    :: queue[pair(_pid, other(step))] ! round, 0
#endif
    fi
  }
}

inline take(step) {
  atomic {
    queue[pair(other(step), _pid)] ? got, has_letters;
    assert(got == round);
    owed_to(_pid) = owed_to(_pid) - has_letters
  }
}
#else
inline send(step) {
  if
  :: atomic { message(_pid, other(step)) == 0 -> message(_pid, other(step)) = round; owed_to(other(step))++ }
  :: skip
  fi
}

inline take(step) {
  atomic {
    message(other(step), _pid) != 0;
    assert(message(other(step), _pid) == round);
    message(other(step), _pid) = 0;
    owed_to(_pid)--
  }
}
#endif

#ifdef WITHOUT_SYNCHRONOUS_SENDS
#define SENDS_ARE_TAKEN true
#else
#define SENDS_ARE_TAKEN (message(_pid, other(1)) == 0 && message(_pid, other(2)) == 0)
#endif

active [NODES] proctype first_rank() {
  byte round, got;
  bit has_letters;
  for (round : 1 .. HANDSHAKES) {
    send(1);
    send(2);
#ifdef ALL_WRITE
    take(2);
    take(1);
#else
    do
    :: take(1)
    :: take(2)
    :: atomic { joined[_pid] < round && SENDS_ARE_TAKEN -> joined[_pid] = round }
    :: joined[0] >= round && joined[1] >= round && joined[2] >= round -> break
    od;
#endif
    assert(owed_to(_pid) == 0)
  }
}
