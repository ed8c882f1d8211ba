/// The real table's signatures and aborts, over two vectors.
module aptos_std::table {
    use std::vector;

    const EALREADY_EXISTS: u64 = 0x6407;
    const ENOT_FOUND: u64 = 0x6507;

    struct Table<K: copy + drop, V> has store {
        keys: vector<K>,
        values: vector<V>
    }

    public fun new<K: copy + drop, V: store>(): Table<K, V> {
        Table { keys: vector[], values: vector[] }
    }

    public fun contains<K: copy + drop, V>(table: &Table<K, V>, key: K): bool {
        position(table, key) < vector::length(&table.keys)
    }

    public fun add<K: copy + drop, V>(table: &mut Table<K, V>, key: K, value: V) {
        assert!(!contains(table, key), EALREADY_EXISTS);
        vector::push_back(&mut table.keys, key);
        vector::push_back(&mut table.values, value);
    }

    public fun borrow<K: copy + drop, V>(table: &Table<K, V>, key: K): &V {
        assert!(contains(table, key), ENOT_FOUND);
        vector::borrow(&table.values, position(table, key))
    }

    public fun remove<K: copy + drop, V>(table: &mut Table<K, V>, key: K): V {
        assert!(contains(table, key), ENOT_FOUND);
        let (found, last) = (position(table, key), vector::length(&table.keys) - 1);
        vector::swap(&mut table.keys, found, last);
        vector::swap(&mut table.values, found, last);
        vector::pop_back(&mut table.keys);
        vector::pop_back(&mut table.values)
    }

    /// Past the end if there is no such key.
    fun position<K: copy + drop, V>(table: &Table<K, V>, key: K): u64 {
        let position = 0;
        while (position < vector::length(&table.keys) && vector::borrow(&table.keys, position) != &key) {
            position = position + 1;
        };
        position
    }
}
