// Carries the point-to-point messages that PETSc posts in one step of a collective call, as letters (mail.hpp).
//
//     Capture capture(comm, Feature::assembly, Capture::Start::at_once);
//     PetscCall(petscs_code_that_posts_sends_and_receives());
//     PetscCall(capture.deliver());
//
// Only messages between nodes are held back. At the delivery each sender chooses between a letter and MPI, and a
// receive for which no letter has come is posted after all. So a message of any size can be captured, and no rank need
// ask.
//
// The code inside must be on all ranks, post both ends of each message, use a tag only once for a pair of ranks, and
// look at its requests only afterwards. If it calls MPI_Waitall, the delivery happens there.
#pragma once

#include <vector>

#include "petsc/comm/collectives.hpp"
#include "petsc/core/object.hpp"

namespace nap {

/// One end of a message, as PETSc has posted it.
struct PostedMessage {
  void *data;
  MPI_Count count;
  MPI_Datatype type;
  int peer, tag;
  MPI_Comm comm;
  bool is_send;
  bool is_persistent = false;
  MPI_Request *request = nullptr;
  bool is_letter = false;
};

class Capture {
 public:
  /// After a handshake, all ranks of a node know whether it has any messages to capture.
  enum class Start { at_once, after_handshake };

  /// Collective. It ends any capture round it. It does nothing where the ranks are not served.
  Capture(MPI_Comm comm, Feature feature, Start start);
  Capture(const Capture &) = delete;
  Capture &operator=(const Capture &) = delete;
  ~Capture() { innermost_ = outer_; }

  /// Collective on the node and with the nodes that it exchanges with. Later messages are left alone.
  PetscErrorCode deliver();

  /// Call when a handshake has found letters between this node and others.
  static void start_after_handshake(MPI_Comm comm, Collectives &collectives);
  /// The feature on whose behalf a handshake on `comm` is made.
  static Feature feature_on(MPI_Comm comm);

  /// Null unless messages are being held back.
  static Capture *running() { return innermost_ && innermost_->collectives_ ? innermost_ : nullptr; }
  /// False if the caller must post the message itself. Throws std::bad_alloc.
  bool holds_back(const PostedMessage &message);

  /// PETSc's calls of MPI_Waitall, for the probe.
  static inline long waits_seen = 0;

 private:
  PetscErrorCode write_letter(Collectives &collectives, PostedMessage &message);
  PetscErrorCode read_letter(const Topology &topology, const Letter &letter);
  PetscErrorCode compare_with_copy(const Topology &topology, const Letter &letter, const PostedMessage *message) const;

  static inline Capture *innermost_ = nullptr;

  MPI_Comm comm_;
  Feature feature_;
  bool awaits_handshake_;
  PetscErrorCode error_ = PETSC_SUCCESS;
  Collectives *collectives_ = nullptr;
  Capture *outer_;
  /// These stand for the requests that MPI would have allocated.
  std::vector<PostedMessage, PetscAllocator<PostedMessage>> messages_;
  /// Under -nap_check, each letter is also sent directly.
  std::vector<MPI_Request, PetscAllocator<MPI_Request>> copies_;
};

/// Posts or starts the message through MPI. Returns MPI's error code.
int post_directly(const PostedMessage &message);

}  // namespace nap
