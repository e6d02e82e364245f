/* The part of a compiled Vird program that is the same for all.
 *
 * The emitter cuts this file at its blank lines. The first piece is this comment, and the second is always emitted.
 * Any other piece is emitted if the program, or an emitted piece, uses the vird_ name that it defines. So a piece
 * holds no blank line, defines one name, and comes after all that it uses. */

#define _POSIX_C_SOURCE 200809L
#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <signal.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#if (defined __unix__ || defined __APPLE__) && !(__GLIBC__ == 2 && __GLIBC_MINOR__ < 34)
#define HAS_THREADS /* and needs no flag to link them */
#include <pthread.h>
#endif
#ifdef __clang__
#pragma STDC FP_CONTRACT OFF
#pragma clang diagnostic ignored "-Wunknown-warning-option"
#endif
#ifdef __GNUC__
#define COLD __attribute__((cold, noinline))
#define SELDOM(test) __builtin_expect(test, 0)
/* A Vird program may leave names unused, compare a name with itself, or recurse until a limit stops it. */
#pragma GCC diagnostic ignored "-Wpragmas"
#pragma GCC diagnostic ignored "-Wunused-function"
#pragma GCC diagnostic ignored "-Wunused-parameter"
#pragma GCC diagnostic ignored "-Wunused-variable"
#pragma GCC diagnostic ignored "-Wunused-const-variable"
#pragma GCC diagnostic ignored "-Wunused-but-set-parameter"
#pragma GCC diagnostic ignored "-Wunused-but-set-variable"
#pragma GCC diagnostic ignored "-Wtautological-compare"
#pragma GCC diagnostic ignored "-Wtype-limits"
#pragma GCC diagnostic ignored "-Winfinite-recursion"
#else
#define COLD
#define SELDOM(test) (test)
#endif

/* Faults have the codes that `vird run` gives them. */
COLD static _Noreturn void vird_stop(const char *code, const char *message, size_t length) {
    fflush(stdout);
    fprintf(stderr, "vird::%s: ", code);
    fwrite(message, 1, length, stderr);
    fputc('\n', stderr);
    fflush(stderr);
    _Exit(1);
}

COLD static _Noreturn void vird_fault(const char *code, const char *message) {
    vird_stop(code, message, strlen(message));
}

COLD static _Noreturn void vird_unwritable(void) {
    if (errno == EPIPE) _Exit(0);
    vird_fault("input::unwritable", "cannot write the output");
}

/* `room` is how many more calls may be in progress. */
static inline int64_t vird_deeper(int64_t room) {
    if (room == 0) vird_fault("limit::depth", "too many calls are in progress");
    return room - 1;
}

typedef void (*vird_code)(void);

/* A tail call that its function has left for its caller to make, so that the stack does not grow. */
static vird_code vird_pending;

static inline vird_code vird_resume(void) {
    vird_code code = vird_pending;
    vird_pending = NULL;
    return code;
}

COLD static _Noreturn void vird_overflow(void) {
    vird_fault("value::overflow", "the result is out of range for Int");
}

static inline int64_t vird_add(int64_t a, int64_t b) {
#ifdef __GNUC__
    if (__builtin_add_overflow(a, b, &a)) vird_overflow();
    return a;
#else
    if (b > 0 ? a > INT64_MAX - b : a < INT64_MIN - b) vird_overflow();
    return a + b;
#endif
}

static inline int64_t vird_subtract(int64_t a, int64_t b) {
#ifdef __GNUC__
    if (__builtin_sub_overflow(a, b, &a)) vird_overflow();
    return a;
#else
    if (b < 0 ? a > INT64_MAX + b : a < INT64_MIN + b) vird_overflow();
    return a - b;
#endif
}

static inline int64_t vird_multiply(int64_t a, int64_t b) {
#ifdef __GNUC__
    if (__builtin_mul_overflow(a, b, &a)) vird_overflow();
    return a;
#else
    if (a > 0 && (b > 0 ? a > INT64_MAX / b : b < INT64_MIN / a)) vird_overflow();
    if (a < 0 && (b > 0 ? a < INT64_MIN / b : b < INT64_MAX / a)) vird_overflow();
    return a * b;
#endif
}

static inline uint64_t vird_divisor(uint64_t b) {
    if (b == 0) vird_fault("value::division_by_zero", "division by zero");
    return b;
}

static inline int64_t vird_divide(int64_t a, int64_t b) {
    vird_divisor((uint64_t)b);
    return b == -1 ? vird_subtract(0, a) : a / b;
}

static inline int64_t vird_remainder(int64_t a, int64_t b) {
    vird_divisor((uint64_t)b);
    return b == -1 ? 0 : a % b;
}

static inline int64_t vird_abs(int64_t a) { return a < 0 ? vird_subtract(0, a) : a; }

static inline int vird_shift_count(int64_t count, int bits) {
    if (count < 0 || count >= bits) vird_fault("value::shift", "the count of a shift is out of range");
    return (int)count;
}

static inline int64_t vird_shift_left(int64_t a, int64_t count) {
    uint64_t bits = (uint64_t)a << vird_shift_count(count, 64);
    return bits > INT64_MAX ? ~(int64_t)~bits : (int64_t)bits;
}

static inline int64_t vird_shift_right(int64_t a, int64_t count) {
    int by = vird_shift_count(count, 64);
    return a < 0 ? ~(~a >> by) : a >> by;
}

static inline int64_t vird_float_to_int(double a) {
    if (!(a >= -0x1p63 && a < 0x1p63)) vird_fault("value::cast", "the number is out of range for Int");
    return (int64_t)a;
}

static inline int64_t vird_blob_to_int(uint64_t a) {
    if (a > INT64_MAX) vird_fault("value::cast", "the number is out of range for Int");
    return (int64_t)a;
}

/* How a value lies in memory. Kinds from STRING on are a pointer to an object. */
typedef struct vird_type {
    enum { RECORD, UNIT, BOOLEAN, BYTE, BLOB, INT, FLOAT, TYPE_REF, STRING, VEC, FUNCTION, EXPR } kind;
    bool owns_objects;
    size_t size;
    int64_t field_count;
    const struct field { size_t offset; const struct vird_type *type; } *fields;
} vird_type;

/* A String, a Vec, a closure or an Expr: this header, then its parts. It is copied before a change if it is shared. */
typedef struct vird_object {
    union { size_t references; struct vird_object *next_dead; };
    int64_t length, capacity;
    const vird_type *part;
} vird_object;

#define VIRD_PARTS(T, object) ((T *)((object) + 1))

static const vird_type vird_unit_type = {UNIT, false, sizeof(uint8_t), 0, NULL};

static const vird_type vird_boolean_type = {BOOLEAN, false, sizeof(bool), 0, NULL};

static const vird_type vird_byte_type = {BYTE, false, sizeof(uint8_t), 0, NULL};

static const vird_type vird_blob_type = {BLOB, false, sizeof(uint64_t), 0, NULL};

static const vird_type vird_int_type = {INT, false, sizeof(int64_t), 0, NULL};

static const vird_type vird_float_type = {FLOAT, false, sizeof(double), 0, NULL};

static const vird_type vird_type_ref_type = {TYPE_REF, false, sizeof(uint64_t), 0, NULL};

static const vird_type vird_string_type = {STRING, true, sizeof(vird_object *), 0, NULL};

static const vird_type vird_vec_type = {VEC, true, sizeof(vird_object *), 0, NULL};

static const vird_type vird_function_type = {FUNCTION, true, sizeof(vird_object *), 0, NULL};

/* The one part of a closure that captures nothing. */
static const vird_type vird_code_type = {RECORD, false, sizeof(vird_code), 0, NULL};

/* A symbol's parts are bytes. A list's are one of these three, which tells its brackets: (), [] or {}. */
static const vird_type vird_expr_type[3] = {
    {EXPR, true, sizeof(vird_object *), 0, NULL},
    {EXPR, true, sizeof(vird_object *), 0, NULL},
    {EXPR, true, sizeof(vird_object *), 0, NULL},
};

/* A TypeRef is a position in this table. */
static const struct named_type { const char *name; int64_t length; uint64_t base; } *vird_named_types;

static vird_object *vird_reallocate(vird_object *object, const vird_type *part, int64_t capacity) {
    bool is_absurd = (uint64_t)capacity > (SIZE_MAX >> 1 & 0x7fffffffff) / part->size;
    object = is_absurd ? NULL : realloc(object, sizeof *object + (size_t)capacity * part->size);
    if (!object) vird_fault("limit::memory", "the program has run out of memory");
    object->capacity = capacity;
    object->part = part;
    return object;
}

/* The caller fills in the parts. */
static vird_object *vird_new(const vird_type *part, int64_t length) {
    vird_object *object = vird_reallocate(NULL, part, length);
    object->references = 1;
    object->length = length;
    return object;
}

static inline vird_object *vird_retain(vird_object *object) {
    object->references++;
    return object;
}

static void vird_retain_value(const vird_type *type, const void *value) {
    if (type->kind >= STRING) vird_retain(*(vird_object *const *)value);
    for (int64_t i = 0; type->owns_objects && i < type->field_count; i++)
        vird_retain_value(type->fields[i].type, (const char *)value + type->fields[i].offset);
}

/* Gives up a value's references, and adds the objects that die of it to a list. */
static void vird_abandon(const vird_type *type, const void *value, vird_object **dead) {
    vird_object *object = type->kind >= STRING ? *(vird_object *const *)value : NULL;
    if (object && --object->references == 0) object->next_dead = *dead, *dead = object;
    for (int64_t i = 0; type->owns_objects && i < type->field_count; i++)
        vird_abandon(type->fields[i].type, (const char *)value + type->fields[i].offset, dead);
}

/* A list rather than recursion, since a loop can build a chain of any length. */
static void vird_release_value(const vird_type *type, const void *value) {
    vird_object *dead = NULL;
    vird_abandon(type, value, &dead);
    while (dead) {
        vird_object *object = dead;
        dead = object->next_dead;
        for (int64_t i = 0; object->part->owns_objects && i < object->length; i++)
            vird_abandon(object->part, VIRD_PARTS(char, object) + i * object->part->size, &dead);
        free(object);
    }
}

static inline void vird_release(vird_object *object) {
    if (object->references > 1) {
        object->references--;
    } else {
        vird_object *last = object;
        vird_release_value(&vird_vec_type, &last);
    }
}

static void vird_copy_parts(vird_object *to, int64_t at, const void *parts, int64_t count) {
    char *first = memcpy(VIRD_PARTS(char, to) + at * to->part->size, parts, count * to->part->size);
    for (int64_t i = 0; to->part->owns_objects && i < count; i++) vird_retain_value(to->part, first + i * to->part->size);
}

static vird_object *vird_from_parts(const vird_type *part, const void *parts, int64_t count) {
    vird_object *object = vird_new(part, count);
    vird_copy_parts(object, 0, parts, count);
    return object;
}

static vird_object *vird_string(const char *bytes, int64_t length) { return vird_from_parts(&vird_byte_type, bytes, length); }

/* Gives an object that nothing shares, with the same parts and room for `more`. */
COLD static vird_object *vird_make_room(vird_object *object, int64_t more) {
    if (object->references > 1) {
        object->references--;
        object = vird_from_parts(object->part, object + 1, object->length);
    }
    if (more <= object->capacity - object->length) return object;
    return vird_reallocate(object, object->part, object->length + object->length / 2 + more + 2);
}

/* Lengthens an object, and gives the first of its new parts. */
static inline void *vird_extend(vird_object **place, int64_t more, size_t size) {
    if ((*place)->references > 1 || more > (*place)->capacity - (*place)->length) *place = vird_make_room(*place, more);
    (*place)->length += more;
    return VIRD_PARTS(char, *place) + ((*place)->length - more) * size;
}

#define VIRD_PUSH(T, place) (*(T *)vird_extend(&(place), 1, sizeof(T)))

static inline void *vird_at(vird_object *object, int64_t index, size_t size) {
    if ((uint64_t)index >= (uint64_t)object->length) vird_fault("value::index", "the index is out of range");
    return VIRD_PARTS(char, object) + index * size;
}

#define VIRD_GET(T, object, index) (*(T *)vird_at(object, index, sizeof(T)))

static inline vird_object *vird_unshare(vird_object **place) {
    if (SELDOM((*place)->references > 1)) *place = vird_make_room(*place, 0);
    return *place;
}

#define VIRD_EDIT(T, place, index) VIRD_GET(T, vird_unshare(&(place)), index)

static inline void *vird_pop(vird_object **place, size_t size) {
    if (vird_unshare(place)->length == 0) vird_fault("value::empty", "cannot pop from an empty Vec");
    return VIRD_PARTS(char, *place) + --(*place)->length * size;
}

#define VIRD_POP(T, place) (*(T *)vird_pop(&(place), sizeof(T)))

static vird_object *vird_slice(vird_object *whole, int64_t from, int64_t to) {
    if (from < 0 || from > to || to > whole->length) vird_fault("value::slice", "the slice is out of range");
    return vird_from_parts(whole->part, VIRD_PARTS(char, whole) + from * whole->part->size, to - from);
}

static vird_object *vird_slice_string(vird_object *text, int64_t from, int64_t to) {
    vird_object *slice = vird_slice(text, from, to);
    const uint8_t *bytes = VIRD_PARTS(uint8_t, text);
    if ((from < text->length && bytes[from] >> 6 == 2) || (to < text->length && bytes[to] >> 6 == 2))
        vird_fault("value::slice", "the slice would split a character");
    return slice;
}

static vird_object *vird_concat(vird_object *a, vird_object *b) {
    vird_object *both = vird_new(a->part, a->length + b->length);
    vird_copy_parts(both, 0, a + 1, a->length);
    vird_copy_parts(both, a->length, b + 1, b->length);
    return both;
}

static vird_object *vird_fill(int64_t count, const vird_type *part, const void *value) {
    if (count < 0) vird_fault("value::count", "cannot make a negative number of copies");
    vird_object *vec = vird_new(part, count);
    if (count > 0) vird_copy_parts(vec, 0, value, 1);
    for (int64_t done = 1; done < count; done *= 2) vird_copy_parts(vec, done, vec + 1, done < count - done ? done : count - done);
    return vec;
}

static vird_object *vird_text(void) {
    vird_object *text = vird_new(&vird_byte_type, 24);
    text->length = 0;
    return text;
}

static inline void vird_put(vird_object **text, const char *bytes, int64_t length) {
    memcpy(vird_extend(text, length, 1), bytes, length);
}

static inline void vird_put_string(vird_object **text, vird_object *string) {
    vird_put(text, VIRD_PARTS(char, string), string->length);
}

static void vird_put_unsigned(vird_object **text, uint64_t number) {
    char digits[20];
    int first = sizeof digits;
    do digits[--first] = (char)('0' + number % 10); while (number /= 10);
    vird_put(text, digits + first, (int)sizeof digits - first);
}

static void vird_put_int(vird_object **text, int64_t number) {
    if (number < 0) vird_put(text, "-", 1);
    vird_put_unsigned(text, number < 0 ? 0 - (uint64_t)number : (uint64_t)number);
}

static void vird_put_word(vird_object **text, const char *word) { vird_put(text, word, (int64_t)strlen(word)); }

static void vird_put_float(vird_object **text, double number) {
    char scientific[40], digits[20] = "0000000000000000000";
    if (signbit(number) && !isnan(number)) vird_put(text, "-", 1);
    if (!isfinite(number)) {
        vird_put_word(text, isnan(number) ? "nan" : "inf");
        return;
    }
    int count = 0;
    do snprintf(scientific, sizeof scientific, "%.*e", count++, fabs(number));
    while (count < 17 && strtod(scientific, NULL) != fabs(number));
    const char *mark = strchr(scientific, 'e');
    int exponent = atoi(mark + 1);
    for (int i = 0; i < count; i++) digits[i] = scientific[i + (i > 0)];
    if (exponent < -4 || exponent > 15) {
        vird_put(text, scientific, mark + 1 - scientific);
        vird_put_int(text, exponent);
    } else if (exponent < 0) {
        vird_put(text, "0.000", 1 - exponent);
        vird_put(text, digits, count);
    } else {
        vird_put(text, digits, exponent + 1);
        vird_put(text, ".", 1);
        vird_put(text, digits + exponent + 1, count > exponent + 1 ? count - exponent - 1 : 1);
    }
}

static void vird_put_quoted(vird_object **text, vird_object *string) {
    vird_put(text, "\"", 1);
    for (int64_t i = 0; i < string->length; i++) {
        if (VIRD_PARTS(char, string)[i] == '"') vird_put(text, "\\", 1);
        vird_put(text, VIRD_PARTS(char, string) + i, 1);
    }
    vird_put(text, "\"", 1);
}

static inline bool vird_is_symbol(vird_object *expr) { return expr->part->kind == BYTE; }

static const char *vird_brackets_of(vird_object *list) {
    if (vird_is_symbol(list)) vird_fault("value::not_a_list", "a symbol has no items or brackets");
    return &"()[]{}"[2 * (list->part - vird_expr_type)];
}

/* A place among the fields of a record or the parts of an object, or of two of them side by side. */
typedef struct vird_cursor {
    const vird_type *record, *part;
    const char *a, *b;
    int64_t next, count;
    char closer;
} vird_cursor;

/* Printing and comparing keep a stack of cursors, since a value can be of any depth. */
static void vird_descend(vird_object **stack, const vird_type *type, const void *a, const void *b, char closer) {
    static const vird_type cursor_type = {RECORD, false, sizeof(vird_cursor), 0, NULL};
    vird_cursor cursor = {type, NULL, a, b, 0, type->field_count, closer};
    if (type->kind != RECORD) {
        vird_object *x = *(vird_object *const *)a, *y = *(vird_object *const *)b;
        cursor = (vird_cursor){NULL, x->part, VIRD_PARTS(char, x), VIRD_PARTS(char, y), 0, x->length, closer};
    }
    if (!*stack) *stack = vird_new(&cursor_type, 0);
    VIRD_PUSH(vird_cursor, *stack) = cursor;
}

static const vird_type *vird_advance(vird_cursor *cursor, const void **a, const void **b) {
    const struct field *field = cursor->record ? &cursor->record->fields[cursor->next] : NULL;
    size_t offset = field ? field->offset : cursor->next * cursor->part->size;
    cursor->next++;
    *a = cursor->a + offset;
    *b = cursor->b + offset;
    return field ? field->type : cursor->part;
}

/* Puts a value that has no parts to show; of any other, gives the brackets. */
static const char *vird_put_leaf(vird_object **text, const vird_type *type, const void *value) {
    vird_object *object = type->kind >= STRING ? *(vird_object *const *)value : NULL;
    const struct named_type *named = type->kind == TYPE_REF ? &vird_named_types[*(const uint64_t *)value] : NULL;
    switch (type->kind) {
    case RECORD: case VEC: return "{}";
    case UNIT: vird_put_word(text, "()"); break;
    case BOOLEAN: vird_put_word(text, *(const bool *)value ? "true" : "false"); break;
    case BYTE: vird_put_unsigned(text, *(const uint8_t *)value); break;
    case BLOB: vird_put_unsigned(text, *(const uint64_t *)value); break;
    case INT: vird_put_int(text, *(const int64_t *)value); break;
    case FLOAT: vird_put_float(text, *(const double *)value); break;
    case TYPE_REF: vird_put(text, named->name, named->length); break;
    case STRING: vird_put_quoted(text, object); break;
    case FUNCTION: vird_put_word(text, "<fn>"); break;
    case EXPR:
        if (!vird_is_symbol(object)) return vird_brackets_of(object);
        vird_put_string(text, object);
    }
    return NULL;
}

static void vird_put_value(vird_object **text, const vird_type *type, const void *value) {
    vird_object *stack = NULL;
    while (type) {
        const char *brackets = vird_put_leaf(text, type, value);
        if (brackets) vird_put(text, brackets, 1), vird_descend(&stack, type, value, value, brackets[1]);
        for (type = NULL; !type && stack && stack->length > 0;) {
            vird_cursor *top = &VIRD_PARTS(vird_cursor, stack)[stack->length - 1];
            if (top->next == top->count) vird_put(text, &top->closer, 1), stack->length--;
            else vird_put(text, " ", top->next > 0), type = vird_advance(top, &value, &value);
        }
    }
    free(stack);
}

static int vird_order(vird_object *a, vird_object *b) {
    int order = memcmp(a + 1, b + 1, a->length < b->length ? a->length : b->length);
    return order ? order : (a->length > b->length) - (a->length < b->length);
}

static bool vird_equal(const vird_type *type, const void *a, const void *b) {
    vird_object *stack = NULL;
    bool same = true;
    while (type && same) {
        if (type->kind >= STRING) {
            vird_object *x = *(vird_object *const *)a, *y = *(vird_object *const *)b;
            same = x->length == y->length && (type->kind != EXPR || x->part == y->part);
            if (same && x->part->kind == BYTE) same = vird_order(x, y) == 0;
            else if (same) vird_descend(&stack, type, a, b, 0);
        } else if (type->kind == RECORD) {
            vird_descend(&stack, type, a, b, 0);
        } else {
            same = type->kind == FLOAT ? *(const double *)a == *(const double *)b : memcmp(a, b, type->size) == 0;
        }
        for (type = NULL; !type && stack && stack->length > 0;) {
            vird_cursor *top = &VIRD_PARTS(vird_cursor, stack)[stack->length - 1];
            if (top->next == top->count) stack->length--;
            else type = vird_advance(top, &a, &b);
        }
    }
    free(stack);
    return same;
}

static vird_object *vird_fixed(double number, int64_t digits) {
    char shown[340];
    if (digits < 0 || digits > 20) vird_fault("value::digits", "`fixed` takes 0 to 20 digits");
    if (isnan(number)) return vird_string("nan", 3);
    if (isinf(number)) return number < 0 ? vird_string("-inf", 4) : vird_string("inf", 3);
    return vird_string(shown, snprintf(shown, sizeof shown, "%.*f", (int)digits, number));
}

static int64_t vird_decimal(const char *at, const char *end, const char *code) {
    bool negative = at < end && *at == '-';
    bool valid = (at += negative) < end;
    int64_t below_zero = 0;
    for (; valid && at < end; at++) {
        valid = *at >= '0' && *at <= '9' && below_zero >= (INT64_MIN + (*at - '0')) / 10;
        if (valid) below_zero = below_zero * 10 - (*at - '0');
    }
    if (!valid || (!negative && below_zero == INT64_MIN)) vird_fault(code, "the text is not a decimal numeral in range");
    return negative ? below_zero : -below_zero;
}

static int64_t vird_parse_int(vird_object *text) {
    return vird_decimal(VIRD_PARTS(char, text), VIRD_PARTS(char, text) + text->length, "value::numeral");
}

static bool vird_skip_digits(const char **at) {
    size_t count = strspn(*at, "0123456789");
    *at += count;
    return count > 0;
}

static double vird_parse_float(vird_object *text) {
    vird_object *ended = vird_string(VIRD_PARTS(char, text), text->length);
    vird_put(&ended, "", 1);
    const char *start = VIRD_PARTS(char, ended), *at = start + (*start == '-');
    bool valid = vird_skip_digits(&at);
    if (valid && *at == '.') at++, valid = vird_skip_digits(&at);
    if (valid && (*at == 'e' || *at == 'E')) at += 1 + (at[1] == '+' || at[1] == '-'), valid = vird_skip_digits(&at);
    double number = valid && at == start + text->length ? strtod(start, NULL) : NAN;
    if (!isfinite(number)) vird_fault("value::numeral", "the text is not a decimal numeral in range");
    vird_release(ended);
    return number;
}

static inline bool vird_is_scalar(int64_t code) { return code >= 0 && code <= 0x10ffff && (code < 0xd800 || code > 0xdfff); }

/* The code point at `*at`, which moves past it; -1 if the bytes are not UTF-8. */
static int64_t vird_next_char(vird_object *text, int64_t *at) {
    static const int64_t least[] = {0, 0x80, 0x800, 0x10000};
    const uint8_t *bytes = VIRD_PARTS(uint8_t, text);
    int64_t code = bytes[(*at)++];
    if (code < 0x80) return code;
    if (code < 0xc0 || code >= 0xf8) return -1;
    int more = 1 + (code >= 0xe0) + (code >= 0xf0);
    code &= 0x3f >> more;
    for (int i = 0; i < more; i++) {
        if (*at == text->length || bytes[*at] >> 6 != 2) return -1;
        code = code << 6 | (bytes[(*at)++] & 0x3f);
    }
    return code >= least[more] && vird_is_scalar(code) ? code : -1;
}

static vird_object *vird_chars(vird_object *text) {
    vird_object *codes = vird_new(&vird_int_type, 0);
    for (int64_t at = 0; at < text->length;) VIRD_PUSH(int64_t, codes) = vird_next_char(text, &at);
    return codes;
}

static vird_object *vird_char(int64_t code) {
    if (!vird_is_scalar(code)) vird_fault("value::character", "the number is not a Unicode scalar value");
    int more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
    vird_object *text = vird_new(&vird_byte_type, 1 + more);
    for (int i = more; i > 0; i--, code >>= 6) VIRD_PARTS(uint8_t, text)[i] = (uint8_t)(0x80 | (code & 0x3f));
    VIRD_PARTS(uint8_t, text)[0] = (uint8_t)(more ? (0xff80 >> more | code) & 0xff : code);
    return text;
}

static int64_t vird_find(vird_object *text, vird_object *sought, int64_t from) {
    const char *bytes = VIRD_PARTS(char, text), *wanted = VIRD_PARTS(char, sought);
    if (sought->length == 0) return from;
    for (; from <= text->length - sought->length; from++) {
        const char *found = memchr(bytes + from, *wanted, text->length - sought->length - from + 1);
        if (!found) break;
        from = found - bytes;
        if (sought->length == 1 || memcmp(found, wanted, sought->length) == 0) return from;
    }
    return -1;
}

static int64_t vird_index_of(vird_object *text, vird_object *sought) { return vird_find(text, sought, 0); }

static bool vird_starts_with(vird_object *text, vird_object *part) {
    return part->length <= text->length && memcmp(text + 1, part + 1, part->length) == 0;
}

static bool vird_ends_with(vird_object *text, vird_object *part) {
    int64_t from = text->length - part->length;
    return from >= 0 && memcmp(VIRD_PARTS(char, text) + from, part + 1, part->length) == 0;
}

static vird_object *vird_split(vird_object *text, vird_object *separator) {
    if (separator->length == 0) vird_fault("value::separator", "cannot split at an empty separator");
    vird_object *pieces = vird_new(&vird_string_type, 0);
    for (int64_t from = 0, to; from <= text->length; from = to + separator->length) {
        if ((to = vird_find(text, separator, from)) < 0) to = text->length;
        VIRD_PUSH(vird_object *, pieces) = vird_string(VIRD_PARTS(char, text) + from, to - from);
    }
    return pieces;
}

static vird_object *vird_join(vird_object *pieces, vird_object *separator) {
    vird_object *text = vird_text();
    for (int64_t i = 0; i < pieces->length; i++) {
        if (i > 0) vird_put_string(&text, separator);
        vird_put_string(&text, VIRD_PARTS(vird_object *, pieces)[i]);
    }
    return text;
}

static vird_object *vird_brackets(vird_object *list) { return vird_string(vird_brackets_of(list), 2); }

static vird_object *vird_items(vird_object *list) {
    vird_brackets_of(list);
    return vird_retain(list);
}

static vird_object *vird_symbol(vird_object *payload) {
    if (payload->length == 0) vird_fault("value::symbol", "a symbol cannot be empty");
    return vird_retain(payload);
}

static vird_object *vird_list(vird_object *brackets, vird_object *items) {
    for (int kind = 0; kind < 3; kind++)
        if (brackets->length == 2 && memcmp(brackets + 1, &"()[]{}"[2 * kind], 2) == 0)
            return vird_from_parts(&vird_expr_type[kind], items + 1, items->length);
    vird_fault("value::brackets", "a list takes \"()\", \"[]\" or \"{}\"");
}

static uint64_t vird_gensyms;

static vird_object *vird_gensym(void) {
    vird_object *symbol = vird_string("#g ", 3);
    vird_put_unsigned(&symbol, ++vird_gensyms);
    return symbol;
}

static uint64_t vird_base_type(uint64_t type) { return vird_named_types[type].base; }

static vird_object *vird_type_symbol(uint64_t type) {
    return vird_string(vird_named_types[type].name, vird_named_types[type].length);
}

static _Noreturn void vird_fail(vird_object *message) { vird_stop("value::failed", VIRD_PARTS(char, message), message->length); }

/* Writes a text, and releases it. */
static void vird_print(vird_object *text) {
    if (fwrite(text + 1, 1, text->length, stdout) < (size_t)text->length) vird_unwritable();
    vird_release(text);
}

/* Bytes that were read while looking for a byte-order mark, last first; and whether a line has just ended at CR. */
static struct { int held[4], count; bool has_started, after_cr; } vird_input;

static inline int vird_read_byte(void) {
    int byte = vird_input.count > 0 ? vird_input.held[--vird_input.count] : getchar();
    if (byte == EOF && ferror(stdin)) vird_fault("input::unreadable", "cannot read the input");
    return byte;
}

static bool vird_at_end(void) {
    static const int mark[] = {0xef, 0xbb, 0xbf};
    int byte = vird_read_byte(), matched = 0;
    while (!vird_input.has_started && matched < 3 && byte == mark[matched]) matched++, byte = vird_read_byte();
    if (vird_input.after_cr && byte == '\n') byte = vird_read_byte();
    vird_input.has_started = true, vird_input.after_cr = false;
    vird_input.held[vird_input.count++] = byte;
    for (matched %= 3; matched > 0;) vird_input.held[vird_input.count++] = byte = mark[--matched];
    return byte == EOF;
}

static vird_object *vird_read_line(void) {
    if (vird_at_end()) vird_fault("input::ended", "the input has no line left");
    vird_object *line = vird_text();
    int byte;
    while ((byte = vird_read_byte()) != EOF && byte != '\n' && byte != '\r') VIRD_PUSH(uint8_t, line) = (uint8_t)byte;
    vird_input.after_cr = byte == '\r';
    for (int64_t at = 0; at < line->length;)
        if (vird_next_char(line, &at) < 0) vird_fault("input::encoding", "the input is not UTF-8");
    return line;
}

static int64_t vird_read_int(void) {
    vird_object *line = vird_read_line();
    const char *start = VIRD_PARTS(char, line), *end = start + line->length;
    while (start < end && (*start == ' ' || *start == '\t')) start++;
    while (start < end && (end[-1] == ' ' || end[-1] == '\t')) end--;
    int64_t number = vird_decimal(start, end, "input::numeral");
    vird_release(line);
    return number;
}

static struct { void (*program)(int64_t); int64_t room; vird_object *constants; } vird_run;

/* Keeps a constant until the program ends. */
static vird_object *vird_keep(vird_object *constant) {
    if (!vird_run.constants) vird_run.constants = vird_new(&vird_vec_type, 0);
    return VIRD_PUSH(vird_object *, vird_run.constants) = constant;
}

static void *vird_start(void *unused) {
    vird_run.program(vird_run.room);
    if (fflush(stdout) != 0) vird_unwritable();
    return NULL;
}

/* Runs a program on a stack of `fixed` bytes, and `each` more for every call that may be in progress.
 * If the system gives less, fewer calls are allowed: a limit error, rather than a crash. */
static int vird_main(void (*program)(int64_t), int64_t max_depth, size_t fixed, size_t each) {
    vird_run.program = program;
    vird_run.room = max_depth;
#ifdef SIGPIPE
    signal(SIGPIPE, SIG_IGN);
#endif
#ifdef HAS_THREADS
    for (; vird_run.room > 0; vird_run.room /= 2) {
        pthread_attr_t attributes;
        pthread_t thread;
        if ((uint64_t)vird_run.room > (SIZE_MAX >> 1 & 0xfffffffff) / (each + 1) && each > 0) continue;
        if (pthread_attr_init(&attributes) != 0) break;
        bool has_begun = pthread_attr_setstacksize(&attributes, (fixed + each * vird_run.room) & ~(size_t)0xffff) == 0
            && pthread_create(&thread, &attributes, vird_start, NULL) == 0;
        pthread_attr_destroy(&attributes);
        if (has_begun) return pthread_join(thread, NULL) != 0;
    }
#endif
    int64_t usual_room = each > 0 ? (int64_t)((4 << 20) / each) : max_depth;
    vird_run.room = max_depth < usual_room ? max_depth : usual_room;
    vird_start(NULL);
    return 0;
}
