use std::hash::{BuildHasher, RandomState};

use ipsl::{Cid, Compiler, Limits, Matcher, Source, Traversal, Value, Walk, ipld, unixfs};
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::support::{block, sealed, varint};

fn cid() -> impl Strategy<Value = Cid> {
    let identity = |data: Vec<u8>| {
        Cid::from_bytes(&[&[1, 0x55, 0], &varint(data.len() as u64)[..], &data].concat()).unwrap()
    };
    prop_oneof![
        (any::<u64>(), any::<u8>()).prop_map(|(codec, byte)| Cid::of(codec, &[byte])),
        any::<u8>().prop_map(|byte| Cid::from_bytes(Cid::of(0, &[byte]).multihash()).unwrap()),
        vec(any::<u8>(), 0..300).prop_map(identity),
    ]
}

fn text() -> impl Strategy<Value = String> {
    vec(any::<char>(), 0..6).prop_map(String::from_iter)
}

fn conditions<X: 'static>(
    leaf: impl Strategy<Value = Matcher<X>> + 'static,
) -> BoxedStrategy<Matcher<X>> {
    leaf.prop_recursive(2, 6, 3, |inner| {
        prop_oneof![
            inner.clone().prop_map(|operand| !operand),
            vec(inner.clone(), 1..3).prop_map(|operands| Matcher::and(operands).unwrap()),
            vec(inner, 1..3).prop_map(|operands| Matcher::or(operands).unwrap()),
        ]
    })
    .boxed()
}

fn traversal() -> impl Strategy<Value = Traversal> {
    let names = conditions((text(), any::<bool>()).prop_map(|(text, is_pattern)| {
        ipsl::wildcard(&text)
            .ok()
            .filter(|_| is_pattern)
            .unwrap_or_else(|| text.as_str().into())
    }));
    let leaf = prop_oneof![
        Just(ipsl::empty()),
        Just(unixfs::everything()),
        Just(ipld::everything())
    ];
    leaf.prop_recursive(4, 20, 3, move |inner| {
        let numbers = conditions(any::<u64>().prop_map(Matcher::from));
        let stops = option::of(conditions(cid().prop_map(Matcher::from)));
        prop_oneof![
            vec(inner.clone(), 0..3).prop_map(ipsl::all),
            (any::<u64>(), inner.clone()).prop_map(|(links, then)| ipsl::depth_limit(links, then)),
            (names.clone(), inner.clone()).prop_map(|(name, then)| unixfs::name(name, then)),
            (names.clone(), inner.clone()).prop_map(|(name, then)| ipld::field(name, then)),
            (numbers, inner.clone()).prop_map(|(index, then)| ipld::index(index, then)),
            (any::<u64>(), inner.clone())
                .prop_map(|(end, then)| ipld::range(end / 2, end, then).unwrap()),
            (any::<u64>(), any::<u64>(), inner.clone()).prop_map(|(back, end, then)| {
                unixfs::file_range(unixfs::Offset::FromEnd(back), end, then).unwrap()
            }),
            (any::<Option<u64>>(), stops, inner).prop_map(|(limit, stop, then)| {
                ipld::recurse(limit, stop, ipsl::all([then, ipld::each(ipld::edge())])).unwrap()
            }),
        ]
    })
}

fn value() -> impl Strategy<Value = Value> {
    prop_oneof![
        8 => traversal().prop_map(Value::from),
        1 => text().prop_map(|text| Value::from(text.as_str())),
        1 => cid().prop_map(Value::from),
    ]
}

fn compile(text: &str) -> Value {
    Compiler::new().compile(text).unwrap()
}

fn format(text: &str) -> String {
    ipsl::format(&Source::new("test", text), &Limits::default()).unwrap()
}

/// The plain, exponential meaning of a pattern.
fn glob(pattern: &[char], text: &[char]) -> bool {
    match (pattern, text) {
        ([], _) => text.is_empty(),
        (['*', rest @ ..], _) => (0..=text.len()).any(|skipped| glob(rest, &text[skipped..])),
        (['\\', plain, rest @ ..], [first, text @ ..]) => plain == first && glob(rest, text),
        ([mark, rest @ ..], [first, text @ ..]) => {
            (*mark == '?' || mark == first) && glob(rest, text)
        }
        _ => false,
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn canonical_text_compiles_to_the_same_value(value in value()) {
        let again = compile(&value.to_string());
        let hasher = RandomState::new();
        prop_assert_eq!(hasher.hash_one(&again), hasher.hash_one(&value));
        prop_assert_eq!(again.encode(), value.encode());
        prop_assert_eq!(again, value);
    }

    #[test]
    fn decode_undoes_encode(value in value()) {
        prop_assert_eq!(Value::decode(&value.encode()).unwrap(), value);
    }

    #[test]
    fn values_are_equal_when_their_texts_are(left in value(), right in value()) {
        prop_assert_eq!(left == right, left.to_string() == right.to_string());
    }

    #[test]
    fn formatting_keeps_the_meaning_and_is_stable(value in value()) {
        let formatted = format(&format!("{{before}} (pick {{a\r\nb}} ° {value})"));
        prop_assert_eq!(format(&formatted), formatted.clone());
        prop_assert_eq!(compile(&formatted), value);
    }

    #[test]
    fn any_damage_is_an_input_error(traversal in traversal(), root in cid(), place: prop::sample::Index, flip in 1..=255_u8) {
        let damage = |mut bytes: Vec<u8>| {
            let cut = bytes[..place.index(bytes.len())].to_vec();
            bytes[cut.len()] ^= flip;
            [bytes, cut]
        };
        for bytes in damage(Value::from(traversal.clone()).encode()) {
            prop_assert_eq!(Value::decode(&bytes).unwrap_err().class(), ipsl::Class::Input);
        }
        for bytes in damage(Walk::new(traversal, [root]).save()) {
            prop_assert_eq!(Walk::resume(&bytes).unwrap_err().class(), ipsl::Class::Input);
        }
    }

    #[test]
    fn a_forged_program_is_refused_or_is_a_whole_value(value in value(), place: prop::sample::Index, byte in 0..0x40_u8) {
        let mut bytes = value.encode();
        bytes.truncate(bytes.len() - 4);
        *place.get_mut(&mut bytes) = byte;
        match Compiler::new().decode(&sealed(&bytes)) {
            Ok(forged) => prop_assert_eq!(compile(&forged.to_string()), forged),
            Err(error) => prop_assert!(matches!(error.class(), ipsl::Class::Input | ipsl::Class::Name)),
        }
    }

    #[test]
    fn wildcards_match_as_the_plain_definition_does(pattern in r"(a|é|\*|\?|\\\*){0,6}", name in r"[aé*]{0,6}") {
        let link = Cid::of(Cid::RAW, b"");
        let directory = block(Cid::DAG_PB, &crate::support::dag_pb(&[(&name, &link)], b"\x08\x01"));
        let found = unixfs::name(ipsl::wildcard(&pattern).unwrap(), ipsl::empty()).traverse(&directory).unwrap();
        let characters = |text: &str| text.chars().collect::<Vec<_>>();
        prop_assert_eq!(found.len() == 1, glob(&characters(&pattern), &characters(&name)));
    }

    #[test]
    fn cids_agree_with_the_cid_crate(codec: u64, data: Vec<u8>) {
        let ours = Cid::of(codec, &data);
        let theirs = cid::Cid::try_from(&ours).unwrap();
        prop_assert_eq!(theirs.to_string(), ours.to_string());
        prop_assert_eq!(Cid::from(theirs), ours);
    }
}
