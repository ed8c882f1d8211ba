/// Declarations of functions that the test VM provides.
module std::vector {
    #[bytecode_instruction]
    public native fun length<T>(items: &vector<T>): u64;
    #[bytecode_instruction]
    public native fun borrow<T>(items: &vector<T>, position: u64): &T;
    #[bytecode_instruction]
    public native fun push_back<T>(items: &mut vector<T>, item: T);
    #[bytecode_instruction]
    public native fun pop_back<T>(items: &mut vector<T>): T;
    #[bytecode_instruction]
    public native fun swap<T>(items: &mut vector<T>, first: u64, second: u64);
}

module std::signer {
    native fun borrow_address(account: &signer): &address;

    public fun address_of(account: &signer): address {
        *borrow_address(account)
    }
}

module std::bcs {
    public native fun to_bytes<T>(value: &T): vector<u8>;
}

#[test_only]
module std::unit_test {
    public native fun create_signers_for_testing(count: u64): vector<signer>;
}
