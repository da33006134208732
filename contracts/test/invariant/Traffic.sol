// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {BlockHeader, IChecker} from "../../src/apps/IChecker.sol";
import {Batch, IGateway, Message, Outbox} from "../../src/apps/IGateway.sol";
import {ISponsorships, Sponsorship} from "../../src/apps/ISponsorships.sol";
import {Gateways, Mood, MoodyRecipient} from "../support/Gateways.sol";
import {SourceBlocks} from "../support/SourceBlocks.sol";
import {skip, vm} from "../support/Test.sol";

/// @notice What a run has met, so that a test can tell that the runs are not idle.
enum Met {
    SpoiledProofRefused,
    Delivery,
    Failure,
    Skip,
    NestedDelivery,
    Starvation,
    Repayment,
    EarlyExitRefused,
    TakingBack
}

/// @notice Senders, sponsors, and hostile provers, deliverers and recipients, on real gateways and a real checker.
/// @dev Each action asserts what must hold of that step. `check` asserts what must hold of the state.
contract Traffic is Gateways {
    uint256 private constant MAX_MESSAGES = 24;

    mapping(Met => uint256) public met;

    SourceBlocks private blocks;
    MoodyRecipient[3] private recipients;
    /// @dev Each is a sender, a sponsor and a deliverer.
    address[2] private people = [SENDER, address(0xB0B)];
    mapping(bytes32 blockHash => bytes32) private trueOutboxHash;
    uint64[] private provenSizes;
    uint256 private seed;

    function start() external {
        blocks = SourceBlocks(vm.deployCode("SourceBlocks.sol:SourceBlocks"));
        _placeBoth(vm.deployCode("Checker.sol:Checker", abi.encode(blocks)));
        recipients = [_newRecipient(), _newRecipient(), _newRecipient()];
        _send();
        _proveTruth();
    }

    function act(uint256 entropy) external {
        seed = entropy;
        function() internal[12] memory actions = [
            _send,
            _send,
            _proveTruth,
            _proveLie,
            _changeMood,
            _deliverBatch,
            _deliverBatch,
            _deliverForgery,
            _fund,
            _fund,
            _leave,
            _withdraw
        ];
        actions[_below(actions.length)]();
    }

    /// @notice A3: whatever has happened, every message can still reach a recipient that takes it.
    function finish() external {
        _proveTruth();
        for (uint256 i; i < recipients.length; ++i) {
            recipients[i].set(Mood.Accept, "");
        }
        uint64 size = HOME_GATEWAY.outbox().size;
        for (uint256 i; i < size; ++i) {
            if (!_isDelivered(i)) AWAY_GATEWAY.deliver(sent[i], _batch(2 ** i, size).siblings);
        }
        vm.assertEq(AWAY_GATEWAY.delivered(0), 2 ** size - 1);
    }

    function check() external view {
        // A2 and A3: recipients have had the messages that are used up, once each and unchanged, and no others.
        uint256 deliveries;
        for (uint256 i; i < sent.length; ++i) {
            (MoodyRecipient recipient, bytes32 id) = (MoodyRecipient(sent[i].recipient), _id(sent[i]));
            vm.assertEq(recipient.times(id), _isDelivered(i) ? 1 : 0);
            if (!_isDelivered(i)) continue;
            vm.assertEq(
                recipient.contents(id), keccak256(abi.encode(_on(1, sent[i].sender), sent[i].payload))
            );
            ++deliveries;
        }
        vm.assertEq(recipients[0].total() + recipients[1].total() + recipients[2].total(), deliveries);

        // A4: the gateway holds exactly what it owes.
        uint256 owed = SPONSORSHIPS.credit(people[0]) + SPONSORSHIPS.credit(people[1]);
        Sponsorship[] memory all = _sponsorships();
        for (uint256 i; i < all.length; ++i) {
            owed += all[i].balance;
        }
        vm.assertEq(address(AWAY_GATEWAY).balance, owed);
    }

    function _send() private {
        if (sent.length < MAX_MESSAGES) _sendFrom(_person(), _recipient(), new bytes(_below(40)));
    }

    /// @dev A1: a true fact can be proven.
    function _proveTruth() private {
        Outbox memory outbox = HOME_GATEWAY.outbox();
        AWAY_GATEWAY.proveOutbox(outbox, _trueProof());
        provenSizes.push(outbox.size);
    }

    /// @dev A1: a block that the bridge lacks proves nothing, and a spoiled proof gives the truth or nothing.
    function _proveLie() private {
        Outbox memory lie = Outbox(bytes32(_below(2 ** 128)), 1, 1);
        (, bytes memory proof) = blocks.make(address(HOME_GATEWAY), keccak256(abi.encode(lie)), false);
        vm.expectPartialRevert(IChecker.UnknownBlock.selector);
        AWAY_GATEWAY.proveOutbox(lie, proof);

        proof = _trueProof();
        vm.expectPartialRevert(IGateway.WrongOutbox.selector);
        AWAY_GATEWAY.proveOutbox(lie, proof);

        proof[_below(proof.length)] ^= bytes1(uint8(2 ** _below(8)));
        try IChecker(checker).storageAt{gas: 1_000_000}(address(HOME_GATEWAY), 0, proof) returns (
            BlockHeader memory header, bytes32 value
        ) {
            vm.assertTrue(value != 0 && value == trueOutboxHash[header.hash]);
        } catch {
            ++met[Met.SpoiledProofRefused];
        }
    }

    function _changeMood() private {
        Mood mood = Mood(_below(uint256(type(Mood).max) + 1));
        if (_below(3) == 0) mood = Mood.Reenter;
        MoodyRecipient(_recipient()).set(mood, abi.encodeCall(IGateway.deliverBatch, (_someBatch())));
    }

    /// @dev The deliverer picks any messages, any gas for them, and any sponsorships.
    function _deliverBatch() private {
        Batch memory batch = _someBatch();
        batch.gasEach = [GAS_EACH / 4, GAS_EACH, 6 * GAS_EACH][_below(3)];
        Sponsorship[] memory expected = _sponsorships();
        batch.sponsorships = new uint256[](batch.messages.length);
        for (uint256 i; i < batch.messages.length; ++i) {
            Message memory message = batch.messages[i];
            batch.sponsorships[i] = _below(4) == 0
                ? _below(expected.length + 2)
                : SPONSORSHIPS.sponsorshipId(_person(), message.sender, message.recipient);
        }
        address deliverer = _person();
        (uint256 credit, uint256 wereDelivered) = (SPONSORSHIPS.credit(deliverer), AWAY_GATEWAY.delivered(0));

        vm.prank(deliverer);
        try AWAY_GATEWAY.deliverBatch(batch) returns (uint256[] memory gasUsed) {
            for (uint256 i; i < gasUsed.length; ++i) {
                Message memory message = batch.messages[i];
                _checkOutcome(
                    message, batch.gasEach, gasUsed[i] != 0, (wereDelivered >> message.index) & 1 == 1
                );
                if (gasUsed[i] != 0) credit += _charge(expected, batch.sponsorships[i], message);
            }
        } catch (bytes memory reason) {
            vm.assertEq(
                reason, abi.encodeWithSelector(IGateway.AlreadyDelivered.selector, batch.messages[0].index)
            );
            for (uint256 i; i < batch.messages.length; ++i) {
                vm.assertTrue(_isDelivered(batch.messages[i].index));
            }
        }
        // A4: sponsors have paid for this call's successes on their routes, at their prices, and for nothing else.
        vm.assertEq(abi.encode(_sponsorships()), abi.encode(expected));
        vm.assertEq(SPONSORSHIPS.credit(deliverer), credit);
    }

    /// @dev A3: a recipient that takes messages has this one, whatever the others in the batch did.
    function _checkOutcome(Message memory message, uint256 gasEach, bool isTaken, bool wasDelivered) private {
        bool isWilling = MoodyRecipient(message.recipient).mood() == Mood.Accept;
        if (isWilling && gasEach >= GAS_EACH) vm.assertTrue(_isDelivered(message.index));

        if (isTaken) ++met[Met.Delivery];
        else if (wasDelivered) ++met[Met.Skip];
        else if (_isDelivered(message.index)) ++met[Met.NestedDelivery];
        else ++met[isWilling ? Met.Starvation : Met.Failure];
    }

    /// @dev A2: no change to a message passes, alone or in a batch.
    function _deliverForgery() private {
        Batch memory batch = _someBatch();
        Message memory message = batch.messages[_below(batch.messages.length)];
        bytes32[] memory path = _batch(2 ** uint256(message.index), batch.size).siblings;
        uint256 field = _below(4);
        if (field == 0) message.index ^= uint64(2 ** _below(9));
        if (field == 1) message.sender = message.sender == people[0] ? people[1] : people[0];
        if (field == 2) message.recipient = address(this);
        if (field == 3) message.payload = bytes.concat(message.payload, "!");

        vm.expectPartialRevert(IGateway.UnprovenRoot.selector);
        AWAY_GATEWAY.deliver(message, path);
        (bool success,) = address(AWAY_GATEWAY).call(abi.encodeCall(IGateway.deliverBatch, (batch)));
        vm.assertFalse(success);
    }

    function _fund() private {
        (address sponsor, address sender, address recipient) = (_person(), _person(), _recipient());
        uint256 id = SPONSORSHIPS.sponsorshipId(sponsor, sender, recipient);
        Sponsorship memory old;
        if (id != 0) old = _sponsorships()[id - 1];
        (uint96 perMessage, uint96 perByte, uint256 amount) =
            (uint96(_below(100)), uint96(_below(4)), _below(500));

        vm.deal(sponsor, sponsor.balance + amount);
        bool mustWait = old.balance != 0 && (perMessage != old.perMessage || perByte != old.perByte);
        if (mustWait && !_isNoticeOver(old)) vm.expectPartialRevert(ISponsorships.NoticeNotOver.selector);
        vm.prank(sponsor);
        SPONSORSHIPS.fund{value: amount}(sender, recipient, perMessage, perByte);
    }

    /// @dev A sponsor tries to take its money back, and gives notice if it may not.
    function _leave() private {
        Sponsorship[] memory all = _sponsorships();
        if (all.length == 0) return;
        skip(_below(18 hours));
        Sponsorship memory own = all[_below(all.length)];
        (bool isOver, uint256 before) = (_isNoticeOver(own), own.sponsor.balance);

        if (!isOver) vm.expectPartialRevert(ISponsorships.NoticeNotOver.selector);
        vm.prank(own.sponsor);
        SPONSORSHIPS.takeBack(own.sender, own.recipient, type(uint256).max, own.sponsor);
        vm.assertEq(own.sponsor.balance, isOver ? before + own.balance : before);
        ++met[isOver ? Met.TakingBack : Met.EarlyExitRefused];

        if (own.noticeEnd != 0) return;
        vm.prank(own.sponsor);
        SPONSORSHIPS.giveNotice(own.sender, own.recipient);
    }

    function _withdraw() private {
        address deliverer = _person();
        uint256 expected = deliverer.balance + SPONSORSHIPS.credit(deliverer);
        vm.prank(deliverer);
        SPONSORSHIPS.withdraw(deliverer);
        vm.assertEq(deliverer.balance, expected);
    }

    /// @return price What sponsorship `id` owes for this delivery, which is taken off its balance in `all`.
    function _charge(Sponsorship[] memory all, uint256 id, Message memory message)
        private
        returns (uint256 price)
    {
        if (id == 0 || id > all.length) return 0;
        Sponsorship memory payer = all[id - 1];
        price = payer.perMessage + payer.perByte * message.payload.length;
        if (payer.sender != message.sender || payer.recipient != message.recipient || price > payer.balance) {
            return 0;
        }
        payer.balance -= price;
        ++met[Met.Repayment];
    }

    function _trueProof() private returns (bytes memory) {
        bytes32 outboxHash = vm.load(address(HOME_GATEWAY), 0);
        (bytes32 hash, bytes memory proof) = blocks.make(address(HOME_GATEWAY), outboxHash, true);
        trueOutboxHash[hash] = outboxHash;
        return proof;
    }

    /// @dev Under the newest proven root, or now and then an older one.
    function _someBatch() private returns (Batch memory) {
        uint64 size = provenSizes[_below(4) == 0 ? _below(provenSizes.length) : provenSizes.length - 1];
        return _batch(1 + _below(2 ** uint256(size) - 1), size);
    }

    function _sponsorships() private view returns (Sponsorship[] memory) {
        return SPONSORSHIPS.sponsorships(1, type(uint256).max);
    }

    function _isNoticeOver(Sponsorship memory own) private view returns (bool) {
        return own.noticeEnd != 0 && vm.getBlockTimestamp() >= own.noticeEnd;
    }

    function _person() private returns (address) {
        return people[_below(people.length)];
    }

    function _recipient() private returns (address) {
        return address(recipients[_below(recipients.length)]);
    }

    function _below(uint256 end) private returns (uint256) {
        seed = uint256(keccak256(abi.encode(seed)));
        return seed % end;
    }
}
