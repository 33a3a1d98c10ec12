#pragma once

#include <new>

namespace nap {

/// A static object that is never destroyed. A program may finalise PETSc from an exit handler, which runs after the
/// destructors of this library's static objects.
template <class T>
class Immortal {
 public:
  Immortal() noexcept { new (storage_) T(); }

  T &operator*() { return *std::launder(reinterpret_cast<T *>(storage_)); }
  T *operator->() { return &**this; }

 private:
  alignas(T) unsigned char storage_[sizeof(T)];
};

}  // namespace nap
