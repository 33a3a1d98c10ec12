// An object that lives as long as the communicator that it describes.
#pragma once

#include <list>
#include <memory>

#include "comm/mpi/handles.hpp"
#include "comm/mpi/immortal.hpp"

namespace nap {

/// At most one T for each communicator. Detaching it must wait for no other rank, because communicators are freed
/// whenever each rank's garbage collector gets to them.
template <class T>
class CommAttribute {
  struct Attachment {
    MPI_Comm comm;
    std::shared_ptr<T> value;
    /// A program may have tens of thousands of communicators, so detaching must not search.
    typename std::list<Attachment>::iterator place;
  };

 public:
  /// All the memory that `attach` needs, so that ranks can agree on having it first.
  using Room = std::list<Attachment>;
  static Room make_room() { return Room(1); }

  /// Replaces any earlier value.
  static void attach(MPI_Comm comm, Room room, std::shared_ptr<T> value) {
    if (key_ == MPI_KEYVAL_INVALID) check(MPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, detach, &key_, nullptr));
    Attachment &attachment = room.front() = {comm, std::move(value), room.begin()};
    attachments_->splice(attachments_->end(), room);
    check(MPI_Comm_set_attr(comm, key_, &attachment));
  }

  /// Null if nothing is attached.
  static const std::shared_ptr<T> *find(MPI_Comm comm) {
    Attachment *known = nullptr;
    int found = 0;
    if (key_ != MPI_KEYVAL_INVALID) check(MPI_Comm_get_attr(comm, key_, static_cast<void *>(&known), &found));
    return found != 0 ? &known->value : nullptr;
  }

  static void forget(MPI_Comm comm) {
    if (find(comm) != nullptr) check(MPI_Comm_delete_attr(comm, key_));
  }

  /// Afterwards MPI holds no callback into this library.
  static void forget_all() {
    while (!attachments_->empty()) check(MPI_Comm_delete_attr(attachments_->front().comm, key_));
    if (key_ != MPI_KEYVAL_INVALID) check(MPI_Comm_free_keyval(&key_));
  }

 private:
  static int detach(MPI_Comm /*comm*/, int /*key*/, void *value, void * /*extra*/) {
    // The value's destructor may detach others, so it runs once the list is whole again.
    Room leaving;
    leaving.splice(leaving.end(), *attachments_, static_cast<Attachment *>(value)->place);
    return MPI_SUCCESS;
  }

  static inline int key_ = MPI_KEYVAL_INVALID;
  static inline Immortal<Room> attachments_;
};

}  // namespace nap
