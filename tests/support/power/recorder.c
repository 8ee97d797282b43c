/* Preloaded into a server, this appends to the file $RECORDER_LOG each change that the server makes
 * under the folder $RECORDER_ROOT, and each sync. disk.py reads the log.
 *
 * A sync takes $RECORDER_SYNC_MILLISECONDS, so that a reply which does not wait for it comes first.
 * If the file $RECORDER_KILL exists at a sync, it is removed and the process is killed instead. */

#define _GNU_SOURCE
#include <dlfcn.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

enum kind { MAKE_FILE, MAKE_FOLDER, REMOVE, WRITE, RESIZE, SYNC };

static int is_watched(const char *path) {
    const char *root = getenv("RECORDER_ROOT");
    size_t length = root ? strlen(root) : 0;
    return root && !strncmp(path, root, length) && (path[length] == '/' || !path[length]);
}

static int is_watched_file(int file) {
    char link[32], path[PATH_MAX] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", file);
    return getenv("RECORDER_ROOT") && readlink(link, path, sizeof path - 1) > 0 && is_watched(path);
}

static void note(enum kind kind, int64_t inode, int64_t offset, const void *data, int64_t size) {
    int64_t header[] = {kind, inode, offset, size};
    struct iovec parts[] = {{header, sizeof header}, {(void *)data, size}};
    int log = syscall(SYS_openat, AT_FDCWD, getenv("RECORDER_LOG"), O_WRONLY | O_APPEND);
    if (writev(log, parts, 2) != (ssize_t)sizeof header + size) abort();
    close(log);
}

static void note_name(enum kind kind, const char *path) {
    struct stat about = {0};
    if (!is_watched(path)) return;
    if (kind != REMOVE) stat(path, &about);
    note(kind, about.st_ino, 0, path, strlen(path));
}

static void note_file(enum kind kind, int file, int64_t offset, const void *data, int64_t size) {
    struct stat about;
    if (is_watched_file(file) && !fstat(file, &about))
        note(kind, about.st_ino, kind == RESIZE ? about.st_size : offset, data, size);
}

int open64(const char *path, int flags, ...) {
    va_list rest;
    va_start(rest, flags);
    int mode = va_arg(rest, int);
    va_end(rest);
    int is_new = flags & O_CREAT && access(path, F_OK);
    int file = REAL(open64)(path, flags, mode);
    if (file >= 0 && is_new) note_name(MAKE_FILE, path);
    if (file >= 0 && flags & O_TRUNC) note_file(RESIZE, file, 0, NULL, 0);
    return file;
}

int mkdir(const char *path, mode_t mode) {
    int failed = REAL(mkdir)(path, mode);
    if (!failed) note_name(MAKE_FOLDER, path);
    return failed;
}

int unlink(const char *path) {
    int failed = REAL(unlink)(path);
    if (!failed) note_name(REMOVE, path);
    return failed;
}

ssize_t pwrite64(int file, const void *data, size_t size, off64_t offset) {
    ssize_t written = REAL(pwrite64)(file, data, size, offset);
    if (written > 0) note_file(WRITE, file, offset, data, written);
    return written;
}

int ftruncate64(int file, off64_t size) {
    int failed = REAL(ftruncate64)(file, size);
    if (!failed) note_file(RESIZE, file, 0, NULL, 0);
    return failed;
}

int posix_fallocate64(int file, off64_t offset, off64_t size) {
    int error = REAL(posix_fallocate64)(file, offset, size);
    if (!error) note_file(RESIZE, file, 0, NULL, 0);
    return error;
}

int fsync(int file) {
    if (!is_watched_file(file)) return REAL(fsync)(file);
    if (!syscall(SYS_unlinkat, AT_FDCWD, getenv("RECORDER_KILL"), 0)) raise(SIGKILL);
    usleep(1000 * atoi(getenv("RECORDER_SYNC_MILLISECONDS")));
    note_file(SYNC, file, 0, NULL, 0);
    return 0;
}

int fdatasync(int file) { return fsync(file); }
