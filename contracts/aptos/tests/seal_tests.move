#[test_only]
module semel::seal_tests {
    use semel::seal::{Self, close_for_test as close, mint_for_test as mint};

    const FIRST: vector<u8> = x"1111111111111111111111111111111111111111111111111111111111111111";
    const SECOND: vector<u8> = x"2222222222222222222222222222222222222222222222222222222222222222";

    fun mint_seal_seven(publisher: &signer, owner: &signer) {
        seal::publish_for_test(publisher);
        mint(owner, 7);
    }

    #[test(publisher = @semel, alice = @0xa)]
    fun closing_records_the_message_of_those_seals_alone(publisher: &signer, alice: &signer) {
        mint_seal_seven(publisher, alice);
        mint(alice, 8);
        mint(alice, 9);
        close(alice, vector[7, 9], FIRST);
        let (open, messages) = seal::states(vector[@0xa, @0xa, @0xa, @0xa], vector[7, 8, 9, 10]);
        assert!(open == vector[false, true, false, false], 0);
        assert!(messages == vector[FIRST, x"", FIRST, x""], 1);
    }

    #[test(publisher = @semel, alice = @0xa, bob = @0xb)]
    fun accounts_do_not_share_serial_numbers(publisher: &signer, alice: &signer, bob: &signer) {
        mint_seal_seven(publisher, alice);
        mint(bob, 7);
        close(bob, vector[7], SECOND);
        let (open, messages) = seal::states(vector[@0xa, @0xb], vector[7, 7]);
        assert!(open == vector[true, false], 0);
        assert!(messages == vector[x"", SECOND], 1);
    }

    #[test(publisher = @semel, alice = @0xa)]
    #[expected_failure(abort_code = seal::ENOT_OPEN)]
    fun a_seal_closes_once(publisher: &signer, alice: &signer) {
        mint_seal_seven(publisher, alice);
        close(alice, vector[7], FIRST);
        close(alice, vector[7], SECOND);
    }

    #[test(publisher = @semel, alice = @0xa)]
    #[expected_failure(abort_code = seal::ENOT_OPEN)]
    fun one_call_cannot_close_a_seal_twice(publisher: &signer, alice: &signer) {
        mint_seal_seven(publisher, alice);
        close(alice, vector[7, 7], FIRST);
    }

    #[test(publisher = @semel, alice = @0xa, bob = @0xb)]
    #[expected_failure(abort_code = seal::ENOT_OPEN)]
    fun only_the_owner_closes(publisher: &signer, alice: &signer, bob: &signer) {
        mint_seal_seven(publisher, alice);
        close(bob, vector[7], FIRST);
    }

    #[test(publisher = @semel, alice = @0xa)]
    #[expected_failure(abort_code = seal::ENOT_OPEN)]
    fun a_seal_that_was_never_minted_cannot_close(publisher: &signer, alice: &signer) {
        mint_seal_seven(publisher, alice);
        close(alice, vector[8], FIRST);
    }

    #[test(publisher = @semel, alice = @0xa)]
    #[expected_failure(abort_code = seal::ESERIAL_USED)]
    fun an_open_serial_number_is_not_issued_again(publisher: &signer, alice: &signer) {
        mint_seal_seven(publisher, alice);
        mint(alice, 7);
    }

    #[test(publisher = @semel, alice = @0xa)]
    #[expected_failure(abort_code = seal::ESERIAL_USED)]
    fun a_closed_serial_number_is_not_issued_again(publisher: &signer, alice: &signer) {
        mint_seal_seven(publisher, alice);
        close(alice, vector[7], FIRST);
        mint(alice, 7);
    }

    #[test(publisher = @semel, alice = @0xa)]
    #[expected_failure(abort_code = seal::EMESSAGE_LENGTH)]
    fun a_message_is_32_bytes(publisher: &signer, alice: &signer) {
        mint_seal_seven(publisher, alice);
        close(alice, vector[7], x"11");
    }

    #[test(publisher = @semel, alice = @0xa)]
    #[expected_failure(abort_code = seal::ELIST_LENGTHS)]
    fun states_takes_lists_of_one_length(publisher: &signer, alice: &signer) {
        mint_seal_seven(publisher, alice);
        seal::states(vector[@0xa], vector[7, 8]);
    }

    #[test]
    fun a_table_key_is_the_locator() {
        let locator = x"000000000000000000000000000000000000000000000000000000000000000a0201000000000000";
        assert!(seal::key_for_test(@0xa, 0x102) == locator, 0);
    }
}
